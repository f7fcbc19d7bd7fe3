// Tells when the system may have dropped file events, as Node does not.
import { watch, type FSWatcher, type WatchListener } from 'node:fs'
import { TIME_STEP_MS } from './files.js'
import { system } from './system.js'

/** Events come late, so those that were lost may be for changes up to this long before. */
export const LAG_MS = 1000
const MAX_CLOSED_AT_ONCE = 1000

/** Each is told since when events may have been lost, in milliseconds since 1970. */
export const lossListeners = new Set<(since: number) => void>()

let limits: ReturnType<typeof system.watching.limits> | undefined
const limitOf = (name: 'watches' | 'events'): number => (limits ??= system.watching.limits())[name]

let openCount = 0
const closing: FSWatcher[] = []
/** The events of this round of the event loop, in which libuv reads the system's queue to its end. */
const round = { count: 0, start: 0, lastStart: 0 }
/** Since when a change of the set of watches may have cost events, and until when it may go on to. */
let restart: { since: number; timer: NodeJS.Timeout } | undefined

/** The other half is left to the user's other programs. */
export const hasWatchesToSpare = (): boolean => openCount < limitOf('watches') / 2

function count(): void {
  if (round.count++ > 0) return
  Object.assign(round, { lastStart: round.start, start: Date.now() })
  setImmediate(reportOverflow)
}

/** libuv drops inotify's own report. Half the queue counts as full, as the events of closing watches are not seen. */
function reportOverflow(): void {
  const isFull = round.count >= limitOf('events') / 2
  round.count = 0
  if (isFull) for (const tell of lossListeners) tell(round.lastStart - TIME_STEP_MS)
}

/** Tells the listeners now of all that may have been lost so far. */
export function reportLosses(): void {
  reportOverflow()
  if (restart) for (const tell of lossListeners) tell(restart.since)
}

function noteRestart(): void {
  if (!system.watching.hasOneStream) return
  clearTimeout(restart?.timer)
  const timer = setTimeout(() => (reportLosses(), (restart = undefined)), LAG_MS).unref()
  restart = { since: restart?.since ?? Date.now() - LAG_MS, timer }
}

/** A watch stays open until the queue has been read, so that its events are counted. Each close adds one. */
function closeSome(): void {
  for (const watcher of closing.splice(0, Math.min(MAX_CLOSED_AT_ONCE, limitOf('events') / 4 + 1))) {
    watcher.close()
    openCount--
  }
  noteRestart()
  if (closing.length > 0) setImmediate(closeSome)
}

/** Returns the function that ends the watch. Throws if the system refuses it. */
export function openWatch(
  path: string,
  recursive: boolean,
  take: WatchListener<string>,
  fail: (error: Error) => void,
): () => void {
  let isOpen = true
  const watcher = watch(path, { recursive }, (event, name) => (count(), isOpen && take(event, name)))
  watcher.on('error', (error) => isOpen && fail(error))
  openCount++
  noteRestart()
  return () => {
    if (isOpen && closing.push(watcher) === 1) setImmediate(closeSome)
    isOpen = false
  }
}
