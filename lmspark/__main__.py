from lmspark._cli.main import main

raise SystemExit(main())
