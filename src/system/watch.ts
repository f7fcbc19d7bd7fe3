// Watches one folder's entries, on a system that watches folder by folder or one that watches whole trees.
import { lstat, rm, writeFile } from 'node:fs/promises'
import { basename, dirname, isAbsolute, join } from 'node:path'
import { setImmediate as nextRound } from 'node:timers/promises'
import { statOrNothing } from './files.js'
import { system } from './system.js'
import { LAG_MS, lossListeners, openWatch, reportLosses } from './watch-losses.js'

/** Tools take a file with such a name for an editor's lock. */
const MARKER = '.#ra-multiplex-'
/** A marker goes in the first of these that a tree has, where no other program looks for changes. */
const QUIET_FOLDERS = ['.git', '.hg', 'target', 'node_modules']
/** If the event for a marker has not come by then, it is taken for lost. */
const MARKER_LIMIT_MS = 1000

export interface FolderListener {
  /** With `isRename`, the entry may have been created or deleted. */
  event(name: string, isRename: boolean): void
  /** The folder's events may have been lost since this time, in milliseconds since 1970. */
  missed(since: number): void
  /** The watch has ended. */
  failed(error: Error): void
}

export interface Watch {
  close(): void
}

let markerCount = 0

/** One watch on a folder and all below it, for any number of listeners. */
class TreeWatch {
  readonly listeners = new Map<string, Set<FolderListener>>()
  private end: (() => void) | undefined
  private inode: number | undefined
  private lastEventAt = Date.now()
  /** By name, the markers whose events are awaited. */
  private readonly markers = new Map<string, () => void>()

  constructor(private readonly top: string) {}

  /**
   * Keeps the running watch unless its folder was replaced, as a new watch would miss the events that are under way.
   */
  open(): void {
    const [endOld, inode] = [this.end, statOrNothing(this.top)?.ino]
    if (endOld && inode === this.inode) return
    this.end = openWatch(this.top, true, this.take.bind(this), this.fail.bind(this))
    this.inode = inode
    endOld?.()
  }

  close(): void {
    this.end?.()
    this.end = undefined
  }

  /** Writes a file inside the tree. When its event has come, so have those of all earlier changes there. */
  async mark(): Promise<void> {
    const [name, since] = [`${MARKER}${process.pid}-${++markerCount}`, this.lastEventAt - LAG_MS]
    const folders = QUIET_FOLDERS.map((each) => join(this.top, each))
    const kinds = await Promise.all(folders.map((folder) => lstat(folder).catch(() => undefined)))
    const path = join(folders.find((_, at) => kinds[at]?.isDirectory()) ?? this.top, name)
    let limit: NodeJS.Timeout | undefined
    const seen = new Promise<boolean>((resolve) => {
      this.markers.set(name, () => resolve(true))
      limit = setTimeout(resolve, MARKER_LIMIT_MS, false)
    })
    const isWhole = await writeFile(path, '').then(
      () => seen,
      // The user cannot change a tree such as the Nix store either.
      ({ code }: NodeJS.ErrnoException) => code === 'EROFS',
    )
    clearTimeout(limit)
    this.markers.delete(name)
    if (!isWhole) for (const listener of this.all) listener.missed(since)
    await rm(path, { force: true }).catch(() => {})
  }

  private get all(): FolderListener[] {
    return [...this.listeners.values()].flatMap((each) => [...each])
  }

  private take(event: string, name: string | null): void {
    const since = this.lastEventAt - LAG_MS
    this.lastEventAt = Date.now()
    // Windows gives no name when its buffer has overflowed, and repeats an absolute path when `top` has been deleted.
    if (!name) for (const listener of this.all) listener.missed(since)
    else if (isAbsolute(name)) this.fail(new Error(`the watch on ${this.top} has ended`))
    else if (basename(name).startsWith(MARKER)) this.markers.get(basename(name))?.()
    else
      for (const listener of [...(this.listeners.get(dirname(join(this.top, name))) ?? [])])
        listener.event(basename(name), event === 'rename')
  }

  private fail(error: Error): void {
    this.close()
    for (const listener of this.all) listener.failed(error)
  }
}

const trees = new Map<string, TreeWatch>()

function watchInTree(path: string, top: string, listener: FolderListener): () => void {
  const tree = trees.get(top) ?? new TreeWatch(top)
  tree.open()
  trees.set(top, tree)
  const listeners = (tree.listeners.get(path) ?? new Set<FolderListener>()).add(listener)
  tree.listeners.set(path, listeners)
  return () => {
    if (!listeners.delete(listener) || listeners.size > 0) return
    tree.listeners.delete(path)
    if (tree.listeners.size > 0) return
    tree.close()
    trees.delete(top)
  }
}

/**
 * `top` is the folder or one above it, with no link between them. Without it, the folder has a watch of its own. Throws
 * if the system refuses.
 */
export function watchFolder(path: string, top: string | undefined, listener: FolderListener): Watch {
  const { event, missed, failed } = listener
  const startedAt = Date.now()
  const take = (kind: string, name: string | null): void =>
    name ? event(basename(name), kind === 'rename') : missed(startedAt)
  const end =
    top !== undefined && system.watching.isRecursive
      ? watchInTree(path, top, listener)
      : openWatch(path, false, take, failed)
  lossListeners.add(missed)
  return { close: () => (lossListeners.delete(missed), end()) }
}

/** Resolves once the watches with these tops have reported all that has happened on disk so far, or its loss. */
export async function afterEvents(tops: Iterable<string>): Promise<void> {
  // Only inotify has an event ready as soon as the write has returned.
  await Promise.all([...tops].map((top) => trees.get(top)?.mark()))
  // Between the two the event loop polls for I/O, which delivers the events that are ready.
  await nextRound()
  await nextRound()
  reportLosses()
}
