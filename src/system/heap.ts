// Node reads into new buffers, which put no pressure on V8's heap. Left alone, V8 lets tens of megabytes of them pile
// up, and the allocator never gives those back. So the daemon starts collections itself.
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

const STEP_BYTES = 2 * 1024 * 1024
/** The collection waits this long, so that the message that caused it has been passed on and can be freed. */
const DELAY_MS = 5

type Collect = (options: { type: 'minor' }) => void

let collect: Collect | undefined
let bytes = 0

/**
 * A burst of requests would grow the young generation from 2 MB to 32, for good, and the old one to several times its
 * live data. A small young generation needs no threads to collect.
 */
export function keepHeapSmall(): void {
  setFlagsFromString(
    '--semi-space-growth-factor=1 --heap-growing-percent=50 --no-parallel-scavenge --expose-gc',
  )
}

/** Counts the bytes read, and collects the young generation after each `STEP_BYTES`. */
export function noteRead(size: number): void {
  bytes += size
  if (bytes < STEP_BYTES) return
  bytes = -Infinity
  setTimeout(() => {
    bytes = 0
    // A full collection is left to V8: a forced one throws away optimized code.
    collect ??= runInNewContext('gc') as Collect
    collect({ type: 'minor' })
  }, DELAY_MS)
}
