import { join, relative } from 'node:path'
import type { FileEvent, FileSystemWatcher } from 'vscode-languageserver-protocol'
import { isWithin, pathUri, uriKey, uriPath } from '../../protocol/uri.js'
import { ancestors, realPath, signatureOf, statOrNothing } from '../../system/files.js'
import { system } from '../../system/system.js'
import type { FileWatch, Overlay } from '../endpoints/ports.js'
import { serverUri } from '../endpoints/spelling.js'
import { outermost, patternsOf, type Pattern } from './patterns.js'
import { unfollowedOf } from './skipping.js'
import { CHANGED, CREATED, DELETED, Tree, type ChangeType } from './tree.js'

/** Events are collected for this long, as one save is several: truncate and write, or write and rename. */
export const BATCH_MS = 40
/** How long a reported change is remembered, so that the same report from an editor or the watcher is dropped. */
const ECHO_MS = 10_000

interface Listener {
  changed(changes: FileEvent[]): void
  /** Called for every file in the watched folders. `isWatched` says whether the server registered for the file. */
  touched(path: string, isWatched: boolean, isNew: boolean): void
  /** Some or all changes are seen late or never, so editors should watch too. `reason` is for people. */
  impaired(reason: string): void
  /** The folders that the server's settings exclude. */
  excluded(): string[]
  /** Has all requests wait until the returned function is called. */
  hold(): () => void
  /** Whether changes are to stay in the batch for now, and not be passed to `changed`. */
  isPaused(): boolean
  /** Whether these new files may stay in the batch until something else changes. */
  areUnused(paths: string[]): Promise<boolean>
}

/**
 * Watches the files that the server has registered for. A change is passed on once, however many editors report it too.
 */
export class WatchedFiles implements FileWatch {
  hasFailed = false
  private watchers: FileSystemWatcher[] = []
  /** By base. */
  private readonly patterns = new Map<string, Pattern[]>()
  private trees: Tree[] = []
  private readonly batch = new Map<string, FileEvent>()
  /** Whether the present batch may stay; undefined until that has been asked, and a promise until it is known. */
  private mayStay: boolean | Promise<void> | undefined
  private wasRefused = false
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
    const patterns = watchers.flatMap((watcher) => patternsOf(watcher, this.roots()))
    this.patterns.clear()
    for (const each of patterns) this.patterns.set(each.base, [...(this.patterns.get(each.base) ?? []), each])
    const before = this.trees
    const { skipsWorktrees } = this
    const listener = {
      changed: this.seen.bind(this),
      failed: this.fail.bind(this),
      refused: this.refused.bind(this),
    }
    const unfollowed = unfollowedOf(this.listener.excluded(), [...this.patterns.keys()])
    const old = new Map(before.map((tree) => [`${tree.deep} ${tree.base}`, tree]))
    this.trees = outermost(patterns, skipsWorktrees).map(
      ({ base, deep }) =>
        old.get(`${deep} ${base}`) ??
        new Tree(base, deep, listener, { skipsWorktrees, unfollowed, top: this.topOf(base) }),
    )
    for (const tree of this.trees) if (!this.hasFailed) tree.start()
    const kept = new Set(this.trees)
    for (const tree of before) if (!kept.has(tree)) tree.close()
  }

  get isWatching(): boolean {
    return this.trees.length > 0
  }

  /** Whether the server has registered a watcher for this very folder. */
  covers(folder: string): boolean {
    return this.patterns.has(folder)
  }

  get isPaused(): boolean {
    return this.listener.isPaused()
  }

  report(changes: FileEvent[]): void {
    for (const { uri, type } of changes) this.add(uriKey(uri), serverUri(uri), type)
    // The server must know of the changes before the window's next request.
    if (this.isPaused || changes.some(({ type }) => type !== CREATED)) return this.flush()
    const release = this.listener.hold()
    void this.weigh().finally(() => (this.flush(), release()))
  }

  afterEvents(call: () => void, overlay: Overlay | undefined): void {
    void Promise.all([this.catchUp(), overlay?.catchUp()]).finally(() => (this.flush(), call()))
  }

  /** Resolves once all that has happened on disk so far is in the batch, and it is known whether that may stay. */
  async catchUp(): Promise<void> {
    await Tree.catchUp(this.trees)
    await this.weigh()
  }

  close(): void {
    clearTimeout(this.timer)
    this.closeTrees()
  }

  /** On a system that watches recursively, one watch on the root serves all its packages. */
  private topOf(base: string): string | undefined {
    const root = system.watching.isRecursive ? this.roots().find((each) => isWithin(each, base)) : undefined
    return root && realPath(base) === join(realPath(root), relative(root, base)) ? root : undefined
  }

  /** Finds out whether the batch may stay. */
  private async weigh(): Promise<void> {
    if (this.mayStay === undefined) {
      const paths = [...this.batch].map(([key, { type }]) => (type === CREATED && uriPath(key)) || '')
      if (paths.length === 0 || paths.includes('')) return
      const asking: Promise<void> = this.listener
        .areUnused(paths)
        .then((areUnused) => void (this.mayStay === asking && (this.mayStay = areUnused)))
      this.mayStay = asking
    }
    await this.mayStay
  }

  private seen(path: string, type: ChangeType): void {
    const isWatched = ancestors(path).some((base) =>
      this.patterns.get(base)?.some(({ matches }) => matches(path, type)),
    )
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
    this.timer ??= setTimeout(() => void this.weigh().finally(() => this.flush()), BATCH_MS)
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
    if (this.mayStay === true) return []
    const time = performance.now()
    for (const [key, entry] of this.told) {
      if (time - entry.time < ECHO_MS) break
      this.told.delete(key)
    }
    const changes: FileEvent[] = []
    for (const [key, event] of this.batch) {
      const signature = signatureOf(statOrNothing(uriPath(key) ?? ''))
      if (this.told.get(key)?.signature === signature) continue
      this.told.delete(key)
      this.told.set(key, { signature, time })
      changes.push(event)
    }
    this.batch.clear()
    this.mayStay = undefined
    return changes
  }

  private fail(error: Error): void {
    if (this.hasFailed) return
    this.hasFailed = true
    this.closeTrees()
    this.listener.impaired(
      `cannot watch files (${error.message}), so changes on disk now reach the server only through editors that watch.`,
    )
  }

  private refused(error: Error): void {
    if (this.wasRefused) return
    this.wasRefused = true
    const cure = system.watching.cure((error as NodeJS.ErrnoException).code ?? '')
    this.listener.impaired(
      `cannot watch files (${error.message}), so the daemon looks for changes on disk, which takes longer.` +
        (cure ? ` ${cure}.` : ''),
    )
  }

  private closeTrees(): void {
    for (const tree of this.trees) tree.close()
    this.trees = []
  }
}
