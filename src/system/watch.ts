// Watches one folder's entries, on a system that watches folder by folder or one that watches whole trees.
import { mkdtempSync, rmSync, watch, writeFileSync, type FSWatcher } from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, dirname, isAbsolute, join } from 'node:path'
import { statOrNothing } from './files.js'
import { system } from './system.js'

/** Events come late, so those that were lost may be for changes up to this long before the last event that came. */
const LAG_MS = 1000
/** If the event for a marker file has not come by then, it is taken for lost. */
const MARKER_LIMIT_MS = 1000

export interface FolderListener {
  /** With `isRename`, the entry may have been created or deleted. */
  event(name: string, isRename: boolean): void
  /** Events have been lost since this time, in milliseconds since 1970, for the folder and all below it. */
  missed(since: number): void
  /** The watch has ended, for the folder and all below it. */
  failed(error: Error): void
}

export interface Watch {
  close(): void
}

/** One watch on a folder and all below it, for any number of listeners. */
class TreeWatch {
  readonly listeners = new Map<string, Set<FolderListener>>()
  private watcher: FSWatcher | undefined
  private inode: number | undefined
  private lastEventAt = Date.now()

  constructor(private readonly top: string) {}

  /**
   * Keeps the running watch unless its folder was replaced, as a new watch would miss the events that are under way.
   */
  open(): void {
    const [old, inode] = [this.watcher, statOrNothing(this.top)?.ino]
    if (old && inode === this.inode) return
    this.inode = inode
    this.watcher = watch(this.top, { recursive: true }, (event, name) => this.take(event, name))
    this.watcher.on('error', (error) => this.fail(error))
    old?.close()
  }

  close(): void {
    this.watcher?.close()
    this.watcher = undefined
  }

  private of(folder: string): FolderListener[] {
    return [...(this.listeners.get(folder) ?? [])]
  }

  private take(event: string, name: string | null): void {
    const since = this.lastEventAt - LAG_MS
    this.lastEventAt = Date.now()
    // Windows gives no name when its buffer has overflowed, and repeats an absolute path when `top` has been deleted.
    if (!name) for (const listener of this.of(this.top)) listener.missed(since)
    else if (isAbsolute(name)) this.fail(new Error(`the watch on ${this.top} has ended`))
    else
      for (const listener of this.of(dirname(join(this.top, name))))
        listener.event(basename(name), event === 'rename')
  }

  private fail(error: Error): void {
    this.close()
    for (const listener of this.of(this.top)) listener.failed(error)
  }
}

const trees = new Map<string, TreeWatch>()

/** `top` is the folder or one above it, with no link between them. Without it, the folder has a watch of its own. */
export function watchFolder(path: string, top: string | undefined, listener: FolderListener): Watch {
  if (top === undefined || !system.watching.isRecursive) {
    const startedAt = Date.now()
    return watch(path, (event, name) => {
      if (name) listener.event(basename(name), event === 'rename')
      else listener.missed(startedAt)
    }).on('error', (error) => listener.failed(error))
  }
  const tree = trees.get(top) ?? new TreeWatch(top)
  if (path === top || tree.listeners.size === 0) tree.open()
  trees.set(top, tree)
  const listeners = (tree.listeners.get(path) ?? new Set<FolderListener>()).add(listener)
  tree.listeners.set(path, listeners)
  return {
    close() {
      if (!listeners.delete(listener) || listeners.size > 0) return
      tree.listeners.delete(path)
      if (tree.listeners.size > 0) return
      tree.close()
      trees.delete(top)
    },
  }
}

/** Writes marker files in a temporary folder. When the event for one has come, so have those of all earlier changes. */
class Markers {
  private readonly folder = mkdtempSync(join(tmpdir(), 'ra-multiplex-'))
  private readonly waiting = new Map<string, () => void>()
  private count = 0

  constructor() {
    watch(this.folder, (_, name) => this.waiting.get(name ?? '')?.())
      .on('error', () => {})
      .unref()
    process.once('exit', () => rmSync(this.folder, { recursive: true, force: true }))
  }

  after(call: () => void): void {
    const name = String(++this.count)
    writeFileSync(join(this.folder, name), '')
    const done = (): void => {
      this.waiting.delete(name)
      clearTimeout(limit)
      call()
      rmSync(join(this.folder, name), { force: true })
    }
    const limit = setTimeout(done, MARKER_LIMIT_MS)
    this.waiting.set(name, done)
  }
}

let markers: Markers | undefined

/** Calls back once the watches have reported all that has happened on disk so far. */
export function afterEvents(call: () => void): void {
  // Between the two `setImmediate` calls the event loop polls for I/O, which delivers the events that are ready.
  const afterRound = (): void => void setImmediate(() => setImmediate(call))
  // Only inotify has an event ready as soon as the write has returned.
  if (!system.watching.isRecursive) return afterRound()
  try {
    ;(markers ??= new Markers()).after(afterRound)
  } catch {
    // The markers' temporary folder has been deleted.
    markers = undefined
    setTimeout(afterRound, MARKER_LIMIT_MS)
  }
}
