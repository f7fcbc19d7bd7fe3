import fc from 'fast-check'

/** Checks a property with a fixed seed. SEED and RUNS in the environment look further. */
export function holds(t, property, runs) {
  report(t, fc.check(property, settings(runs)))
}

/** The same for one that runs real processes. A failure is not shrunk, as it depends on their timing. */
export async function holdsInTime(t, property, runs) {
  report(t, await fc.check(property, { ...settings(runs), endOnFailure: true }))
}

function settings(runs) {
  const { SEED = 20261218, RUNS = runs } = process.env
  return { seed: Number(SEED), numRuns: Number(RUNS) }
}

function report(t, { failed, numRuns, errorInstance, counterexample }) {
  t.notOk(
    failed,
    `holds in ${numRuns} runs`,
    failed ? { why: String(errorInstance), input: fc.stringify(counterexample) } : {},
  )
}

/** Sizes to cut a stream into, used in turn. */
export const cuts = fc.array(fc.oneof(fc.integer({ min: 1, max: 40 }), fc.constant(5000)), { minLength: 1 })

export function chunked(bytes, sizes) {
  const chunks = []
  for (let at = 0; at < bytes.length;)
    chunks.push(bytes.subarray(at, (at += sizes[chunks.length % sizes.length])))
  return chunks
}
