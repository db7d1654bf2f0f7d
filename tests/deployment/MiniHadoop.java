import java.io.File;
import java.io.FileOutputStream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.MiniDFSCluster;
import org.apache.hadoop.yarn.conf.YarnConfiguration;
import org.apache.hadoop.yarn.server.MiniYARNCluster;

/** Hadoop's own mini clusters of HDFS and YARN. Writes what a client needs to conf/, and runs until it is killed. */
public class MiniHadoop {
    public static void main(String[] arguments) throws Exception {
        Configuration conf = new YarnConfiguration();
        conf.set("hdfs.minidfs.basedir", new File("dfs").getAbsolutePath());
        MiniDFSCluster dfs = new MiniDFSCluster.Builder(conf).build();
        dfs.waitActive();

        conf.set("net.topology.node.switch.mapping.impl", "org.apache.hadoop.net.ScriptBasedMapping");
        conf.set("yarn.scheduler.capacity.root.queues", "default");
        conf.set("yarn.scheduler.capacity.root.default.capacity", "100");
        conf.set("yarn.scheduler.capacity.maximum-am-resource-percent", "1");
        conf.set("yarn.minicluster.yarn.nodemanager.resource.memory-mb", "8192");
        conf.set("yarn.nodemanager.disk-health-checker.enable", "false");
        MiniYARNCluster yarn = new MiniYARNCluster("yarn", 1, 1, 1);
        yarn.init(conf);
        yarn.start();
        yarn.waitForNodeManagersToConnect(60_000);

        Configuration client = new Configuration(false);
        client.set("fs.defaultFS", dfs.getURI().toString());
        client.set("dfs.replication", "1");
        for (String key : new String[] {"yarn.resourcemanager.address", "yarn.resourcemanager.scheduler.address"}) {
            client.set(key, yarn.getConfig().get(key));
        }
        new File("conf").mkdir();
        try (FileOutputStream out = new FileOutputStream("conf/core-site.xml")) {
            client.writeXml(out);
        }
        try (FileOutputStream out = new FileOutputStream("conf/yarn-site.xml")) {
            client.writeXml(out);
        }
        System.out.println("The mini clusters are up");
        Thread.sleep(Long.MAX_VALUE);
    }
}
