// Node reads into a new buffer each time, and V8 feels no pressure from those: left alone, it lets tens
// of megabytes pile up, which the allocator then never gives back. So the daemon collects by itself.
import { getHeapStatistics, setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

const STEP_BYTES = 4 * 1024 * 1024
const SLACK_BYTES = 8 * 1024 * 1024
/** The message that tipped the count should have left by then. */
const DELAY_MS = 5

type Collect = (options?: { type: 'minor' }) => void

let collect: Collect | undefined
let bytes = 0
let heapAfterLast = 0

/** A burst of requests would grow the young generation from 2 MB to 32, for good. */
export function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1')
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
  setFlagsFromString('--expose-gc')
  collect ??= runInNewContext('gc') as Collect
  collect({ type: 'minor' })
  if (heapSize() < 1.5 * heapAfterLast + SLACK_BYTES) return
  collect()
  heapAfterLast = heapSize()
}

function heapSize(): number {
  const { used_heap_size: used, external_memory: external } = getHeapStatistics()
  return used + external
}
