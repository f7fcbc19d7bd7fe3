import type { FileEvent, FileSystemWatcher } from 'vscode-languageserver-protocol'
import { pathUri, uriKey, uriPath } from '../../protocol/uri.js'
import { signatureOf, statOrNothing } from '../../system/files.js'
import { system } from '../../system/system.js'
import { afterEvents } from '../../system/watch.js'
import type { FileWatch } from '../endpoints/ports.js'
import { serverUri } from '../endpoints/spelling.js'
import { outermost, patternsOf, type Pattern } from './patterns.js'
import { CHANGED, CREATED, DELETED, Tree, type ChangeType } from './tree.js'

/** Events are collected for this long, as one save is several: truncate and write, or write and rename. */
export const BATCH_MS = 40
/** How long a reported change is remembered, so that the same report from an editor or the watcher is dropped. */
const ECHO_MS = 10_000

interface Listener {
  changed(changes: FileEvent[]): void
  /** Called for every file in the watched folders. `isWatched` says whether the server registered for the file. */
  touched(path: string, isWatched: boolean, isNew: boolean): void
  failed(reason: string): void
  /** Whether changes are to stay in the batch for now, and not be passed to `changed`. */
  isPaused(): boolean
  /** Whether these new files may stay in the batch until something else changes. */
  areUnused?(paths: string[]): boolean
}

/**
 * Watches the files that the server has registered for. A change is passed on once, however many editors report it too.
 */
export class WatchedFiles implements FileWatch {
  hasFailed = false
  private watchers: FileSystemWatcher[] = []
  private patterns: Pattern[] = []
  private trees: Tree[] = []
  private readonly batch = new Map<string, FileEvent>()
  /** Whether the present batch may stay; undefined until that has been asked. */
  private mayStay: boolean | undefined
  private timer: NodeJS.Timeout | undefined
  /** By document, oldest first, the state of the file that the server was last told of. */
  private readonly told = new Map<string, { signature: string; time: number }>()

  constructor(
    private readonly roots: () => string[],
    private readonly listener: Listener,
    /** Whether to leave out the git worktrees below a root. */
    private readonly skipsWorktrees = false,
  ) {}

  /** Replaces what is watched. Call it without `watchers` when only the roots have changed. */
  watch(watchers = this.watchers): void {
    if (this.hasFailed) return
    this.watchers = watchers
    this.patterns = watchers.flatMap((watcher) => patternsOf(watcher, this.roots()))
    const before = this.trees
    const listener = { changed: this.seen.bind(this), failed: this.fail.bind(this) }
    this.trees = outermost(this.patterns, this.skipsWorktrees).map(
      ({ base, deep }) =>
        before.find((tree) => tree.base === base && tree.deep === deep) ??
        new Tree(base, deep, listener, this.skipsWorktrees),
    )
    for (const tree of this.trees) if (!this.hasFailed) tree.start()
    for (const tree of before) if (!this.trees.includes(tree)) tree.close()
  }

  get isWatching(): boolean {
    return this.trees.length > 0
  }

  /** Whether the server has registered a watcher for this very folder. */
  covers(folder: string): boolean {
    return this.patterns.some(({ base }) => base === folder)
  }

  get isPaused(): boolean {
    return this.listener.isPaused()
  }

  report(changes: FileEvent[]): void {
    for (const { uri, type } of changes) this.add(uriKey(uri), serverUri(uri), type)
    // The server must know of the changes before the window's next request.
    this.flush()
  }

  afterEvents(call: () => void): void {
    afterEvents(() => (this.flush(), call()))
  }

  close(): void {
    clearTimeout(this.timer)
    this.closeTrees()
  }

  private seen(path: string, type: ChangeType): void {
    const isWatched = this.patterns.some((pattern) => pattern.matches(path, type))
    this.listener.touched(path, isWatched, type === CREATED)
    if (isWatched) this.add(pathUri(path), pathUri(path), type)
  }

  private add(key: string, uri: string, type: ChangeType): void {
    const earlier = this.batch.get(key)?.type
    if (!earlier || type === DELETED) this.mayStay = undefined
    if (earlier === CREATED && type === DELETED && this.isPaused) return void this.batch.delete(key)
    const merged =
      earlier === CREATED && type === CHANGED
        ? CREATED
        : earlier === DELETED && type === CREATED
          ? CHANGED
          : type
    this.batch.set(key, { uri, type: merged })
    this.timer ??= setTimeout(() => this.flush(), BATCH_MS)
  }

  /** Looks now for the changes that cause no event. */
  poll(): void {
    for (const tree of this.trees) tree.checkUnwatched()
  }

  /** Passes the collected changes on now, unless the listener has paused that. */
  flush(): void {
    clearTimeout(this.timer)
    this.timer = undefined
    const changes = this.batch.size === 0 || this.isPaused ? [] : this.take()
    if (changes.length > 0) this.listener.changed(changes)
  }

  /** Empties the batch, and returns the changes that are new to the server. The caller must send them. */
  take(): FileEvent[] {
    const events = [...this.batch]
    this.mayStay ??=
      events.length > 0 &&
      events.every(([, { type }]) => type === CREATED) &&
      this.listener.areUnused?.(events.map(([key]) => uriPath(key) ?? ''))
    if (this.mayStay) return []
    const time = performance.now()
    for (const [key, entry] of this.told) {
      if (time - entry.time < ECHO_MS) break
      this.told.delete(key)
    }
    const changes: FileEvent[] = []
    for (const [key, event] of events) {
      const signature = signatureOf(statOrNothing(uriPath(key) ?? ''))
      if (this.told.get(key)?.signature === signature) continue
      this.told.delete(key)
      this.told.set(key, { signature, time })
      changes.push(event)
    }
    this.batch.clear()
    return changes
  }

  private fail(error: Error): void {
    if (this.hasFailed) return
    this.hasFailed = true
    this.closeTrees()
    const cure = system.watching.cure((error as NodeJS.ErrnoException).code ?? '')
    this.listener.failed(
      `cannot watch files (${error.message}), so changes on disk now reach the server only through editors that watch.` +
        (cure ? ` ${cure}, then run \`ra-multiplex stop\`.` : ''),
    )
  }

  private closeTrees(): void {
    for (const tree of this.trees) tree.close()
    this.trees = []
  }
}
