// Unpacks the hazard curves that curves.py packed.

// The 32-bit words were stored as four planes: all their first bytes, then all their second bytes, and so on.
async function inflate(base64, ArrayType) {
  const binary = atob(base64);
  const packed = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) packed[i] = binary.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / 4;
  const words = new Uint32Array(count);
  for (let i = 0; i < count; i++) {
    words[i] = planes[i] | (planes[count + i] << 8) | (planes[2 * count + i] << 16) | (planes[3 * count + i] << 24);
  }
  return new ArrayType(words.buffer);
}

// Returns a function from the positions of a landmark and an event to a curve for each dataset, the
// original first. A dataset that lacks the landmark has no points; a null standard error is NaN.
async function unpackCurves({ curves, events, datasets }) {
  const [offsets, step, hazard, se, incidence] = await Promise.all([
    inflate(curves.offsets, Uint32Array),
    inflate(curves.step, Uint32Array),
    inflate(curves.hazard, Float32Array),
    inflate(curves.se, Float32Array),
    inflate(curves.incidence, Float32Array),
  ]);
  return (landmark, event) =>
    datasets.map((dataset, position) => {
      const curve = (landmark * events.length + event) * datasets.length + position;
      const points = [];
      for (let i = offsets[curve]; i < offsets[curve + 1]; i++) {
        const month = curves.labels[curves.firsts[landmark] + step[i] - 1];
        points.push({ step: step[i], month, hazard: hazard[i], se: se[i], incidence: incidence[i] });
      }
      return { ...dataset, ...styleOf(position), points };
    });
}

const lastStep = (curves) => Math.max(1, ...curves.map((curve) => curve.points.at(-1)?.step ?? 1));
