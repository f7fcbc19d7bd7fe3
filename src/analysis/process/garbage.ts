// Node reads into a new buffer each time, and V8 feels no pressure from those: left alone, it lets tens
// of megabytes pile up, which the allocator then never gives back. So the daemon collects by itself.
import { getHeapStatistics, setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

const STEP_BYTES = 2 * 1024 * 1024
const SLACK_BYTES = 8 * 1024 * 1024
/** The message that tipped the count should have left by then. */
const DELAY_MS = 5

type Collect = (options?: { type: 'minor' }) => void

let collect: Collect | undefined
let bytes = 0
/** The least that the heap has held since the last full collection. */
let smallest = 0

/** A burst of requests would grow the young generation from 2 MB to 32, for good. A small one needs no threads. */
export function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1 --no-parallel-scavenge')
}

/** Notes that so many bytes were read, and collects between two turns of the event loop when it is time. */
export function noteRead(size: number): void {
  bytes += size
  if (bytes < STEP_BYTES) return
  bytes = -Infinity
  setTimeout(sweep, DELAY_MS)
}

function sweep(): void {
  bytes = 0
  if (!collect) {
    setFlagsFromString('--expose-gc')
    collect = runInNewContext('gc') as Collect
  }
  collect({ type: 'minor' })
  // Buffers are freed in the background, so the size right after a full collection is too high.
  smallest = Math.min(smallest, heapSize())
  if (heapSize() < 1.25 * smallest + SLACK_BYTES) return
  collect()
  smallest = heapSize()
}

function heapSize(): number {
  const { used_heap_size: used, external_memory: external } = getHeapStatistics()
  return used + external
}
