// Watches a tree folder by folder. The libraries that watch trees need their exclusions up front, by name; but one name
// may be build output in one place and source in another, and the folder may appear later.
import { existsSync, lstatSync, readdirSync, realpathSync, type Dirent } from 'node:fs'
import { basename, dirname, join, sep } from 'node:path'
import { isWithin } from '../../protocol/uri.js'
import { isGone, signatureOf, statOrNothing } from '../../system/files.js'
import { isOtherName } from '../../system/spelling.js'
import { system } from '../../system/system.js'
import { watchFolder, type Watch } from '../../system/watch.js'
import { Queue } from '../../util/queue.js'
import { isBuildOutput, OUTPUT_MARKS } from '../habits/tools.js'
import { isLinkedWorktree } from '../worktrees/git.js'

export const CREATED = 1
export const CHANGED = 2
export const DELETED = 3
export type ChangeType = typeof CREATED | typeof CHANGED | typeof DELETED

/** A root as wide as a home folder must not use up the watches that the user's other programs need. */
const MAX_FOLDERS = 20_000
/**
 * A link may lead to something vast that is no source, such as the Nix store or Bazel's output. Past these
 * limits links are not followed, and the rest of the tree is still watched.
 */
const MAX_LINKED_FOLDERS = 5000
const MAX_LINKS = 2000
/** A long walk of the disk yields to the event loop after this long, so that no window's request waits for it. */
const SLICE_MS = 10
/** How often to look for what causes no event: the base folder appearing, or a change in what a link leads to. */
const POLL_MS = 1000
/** Too large to watch, although a server may read sources in it. */
export const UNWATCHED_PACKAGES = 'node_modules'
const NEVER_ENTERED = ['.git', '.hg', '.jj', '.svn', UNWATCHED_PACKAGES]

export interface TreeListener {
  changed(path: string, type: ChangeType): void
  failed(error: Error): void
}

interface Folder {
  watcher: Watch
  /** The tree's base folder, or the nearest link on the way from there to this folder. */
  top: string
  inode: number
  realPath: string
  /** The folder is reached through a link below the tree's base folder. */
  isLinked: boolean
  names: Set<string>
}

interface Visit {
  path: string
  /** The folder's entries are reported as created. */
  isNew: boolean
  isLinked: boolean
}

/** Whether a tree leaves this folder out. A tree's own base folder is never left out. */
export function isSkipped(folder: string, skipsWorktrees: boolean): boolean {
  if (NEVER_ENTERED.includes(basename(folder))) return true
  return isBuildOutput(folder) ?? (skipsWorktrees && isLinkedWorktree(folder))
}

export function isLink(path: string): boolean {
  try {
    return lstatSync(path).isSymbolicLink()
  } catch {
    return false
  }
}

/**
 * Reports the changes in one folder, or in all below it. The folder need not exist yet. What lies behind
 * a link is reported under the link's path.
 */
export class Tree {
  private readonly folders = new Map<string, Folder>()
  private linkedFolders = 0
  /** By each link's path, its `targetState` when last seen. */
  private readonly links = new Map<string, string>()
  private readonly unvisited: Visit[] = []
  /** Folders behind links are visited last and breadth first, so that their limit cuts off only the deepest. */
  private unvisitedLinked = new Queue<Visit>()
  /** Folders whose watch may have ended. */
  private readonly doubtful = new Set<string>()
  /** Folders whose events may have been lost, and since when. */
  private readonly unseen = new Map<string, number>()
  /** Plus one, as `Date.now` rounds down and a file's timestamp does not. */
  private readonly startedAt = Date.now() + 1
  /** Whether the walk has yielded to the event loop, so that files may have changed in folders not yet watched. */
  private isLate = false
  private walking: NodeJS.Immediate | undefined
  /** The calls of `whenWhole` that have yet to return. */
  private readonly waiting: (() => void)[] = []
  private renewing: NodeJS.Immediate | undefined
  private readonly poll = setInterval(() => this.checkUnwatched(), POLL_MS)

  constructor(
    readonly base: string,
    readonly deep: boolean,
    private readonly listener: TreeListener,
    /** Whether to leave out the git worktrees below the base folder. */
    private readonly skipsWorktrees = false,
  ) {}

  start(): void {
    this.enqueue(this.base, false)
    this.walk()
  }

  /** Whether every folder found so far is being watched. */
  get isWhole(): boolean {
    return this.walking === undefined
  }

  /** Resolves once `isWhole` is true, or when the tree is closed during the wait. */
  async whenWhole(): Promise<void> {
    if (!this.isWhole) await new Promise<void>((resolve) => this.waiting.push(resolve))
  }

  close(): void {
    this.endWaiting()
    clearInterval(this.poll)
    clearImmediate(this.walking)
    clearImmediate(this.renewing)
    this.unvisited.length = 0
    this.unseen.clear()
    this.unvisitedLinked = new Queue()
    for (const { watcher } of this.folders.values()) watcher.close()
    this.folders.clear()
    this.links.clear()
  }

  /** Looks now for the changes that cause no event, and reports them. */
  checkUnwatched(): void {
    if (this.isReplaced(this.base)) this.reenter(this.base)
    for (const [path, state] of [...this.links]) {
      if (!this.folders.has(dirname(path))) this.links.delete(path)
      else if (targetState(path) !== state) this.look(dirname(path), basename(path), true)
    }
  }

  /** Whether a folder has appeared, gone or been replaced. False for a folder that cannot be examined. */
  private isReplaced(path: string): boolean {
    const stats = statOrNothing(path)
    return stats?.ino !== this.folders.get(path)?.inode && (stats !== undefined || isGone(path))
  }

  private reenter(path: string): void {
    if (path !== this.base) return this.look(dirname(path), basename(path), true)
    this.drop(path)
    this.enqueue(path, true)
    this.walk()
  }

  private enqueue(path: string, isNew: boolean): void {
    const isLinked = this.links.has(path) || this.folders.get(dirname(path))?.isLinked === true
    ;(isLinked ? this.unvisitedLinked : this.unvisited).push({ path, isNew, isLinked })
  }

  /** Small trees are watched before this returns. A large one is walked in slices, so as not to block the daemon. */
  private walk(): void {
    if (this.walking) return
    const end = performance.now() + SLICE_MS
    while (performance.now() < end) {
      const next = this.unvisited.pop() ?? this.unvisitedLinked.shift()
      const [missed] = next ? [] : this.unseen
      if (next) this.guarded(() => this.enter(next))
      else if (missed) this.guarded(() => this.rescan(...missed))
      else return
    }
    this.walking = setImmediate(() => this.walkOn())
  }

  private walkOn(): void {
    this.walking = undefined
    this.isLate = true
    this.walk()
    if (this.isWhole) this.endWaiting()
  }

  private endWaiting(): void {
    for (const resolve of this.waiting.splice(0)) resolve()
  }

  /** A folder that has just gone, or that we may not read, is no failure. */
  private guarded(work: () => void): void {
    try {
      work()
    } catch (error) {
      const { code = '' } = error as NodeJS.ErrnoException
      if (!['ENOENT', 'ENOTDIR', 'ELOOP', 'EACCES', 'EPERM'].includes(code))
        this.listener.failed(error as Error)
    }
  }

  private enter({ path, isNew, isLinked }: Visit): void {
    if (this.folders.has(path) || (isLinked && this.linkedFolders >= MAX_LINKED_FOLDERS)) return
    const parent = this.folders.get(dirname(path))
    if (path !== this.base && (!parent || !this.deep || isSkipped(path, this.skipsWorktrees))) return
    const stats = statOrNothing(path)
    if (!stats?.isDirectory()) return
    const realPath =
      parent && !this.links.has(path) ? join(parent.realPath, basename(path)) : realpathSync.native(path)
    if (isLinked && this.leadsBack(path, realPath)) return
    if (this.folders.size - this.linkedFolders >= MAX_FOLDERS)
      throw new Error(`${this.base} has more than ${MAX_FOLDERS} folders`)
    const top = parent && !this.links.has(path) ? parent.top : path
    const folder = {
      watcher: this.watch(path, top),
      top,
      inode: stats.ino,
      realPath,
      isLinked,
      names: new Set<string>(),
    }
    this.folders.set(path, folder)
    if (isLinked) this.linkedFolders++
    for (const entry of readdirSync(path, { withFileTypes: true })) this.addEntry(path, folder, entry, isNew)
    if (this.isLate && !isNew) this.reportSinceStart(path, folder, stats.ctimeMs > this.startedAt)
  }

  /**
   * Reports the files that were written after the tree started, but before the walk reached and watched their folder.
   */
  private reportSinceStart(parent: string, { names }: Folder, hasNewEntries: boolean): void {
    for (const name of names) {
      const stats = statOrNothing(join(parent, name))
      if (!stats?.isFile() || stats.ctimeMs <= this.startedAt) continue
      this.listener.changed(
        join(parent, name),
        hasNewEntries && stats.birthtimeMs > this.startedAt ? CREATED : CHANGED,
      )
    }
  }

  /** Whether a linked folder is, or contains, one of its own ancestors in the tree, which would make a loop. */
  private leadsBack(path: string, realPath: string): boolean {
    for (let inner = path; inner !== this.base; inner = dirname(inner)) {
      const outer = this.folders.get(dirname(inner))
      if (!outer || isWithin(realPath, outer.realPath)) return true
    }
    return false
  }

  private addEntry(parent: string, { names }: Folder, entry: Dirent, isNew: boolean): void {
    const path = join(parent, entry.name)
    const mayEnter = this.noteEntry(path, entry.isSymbolicLink())
    const stats = entry.isSymbolicLink() ? statOrNothing(path) : entry
    if (!stats) return
    names.add(entry.name)
    if (isNew) this.listener.changed(path, CREATED)
    if (stats.isDirectory() && mayEnter) this.enqueue(path, isNew)
  }

  /** Keeps the table of links up to date. Returns false for a link that is past the limit. */
  private noteEntry(path: string, asLink: boolean): boolean {
    this.links.delete(path)
    if (asLink && this.links.size >= MAX_LINKS) return false
    if (asLink) this.links.set(path, targetState(path))
    return true
  }

  private watch(path: string, top: string): Watch {
    return watchFolder(path, this.deep ? top : undefined, {
      event: (name, isRename) => {
        if (isRename) this.noteRename(path, name)
        this.look(path, name, isRename)
      },
      missed: (since) => this.missed(path, since),
      // Windows fails the watch of a deleted folder, and removes the folder only once that watch is closed.
      failed: (error) =>
        void setImmediate(() => {
          if (!this.folders.has(path)) return
          if (this.isReplaced(path)) this.reenter(path)
          else this.listener.failed(error)
        }),
    })
  }

  /** Has a folder and all below it compared with the disk. */
  private missed(top: string, since: number): void {
    if (!this.folders.has(top)) return
    for (const path of this.folders.keys())
      if (path === top || path.startsWith(top + sep))
        this.unseen.set(path, Math.min(since, this.unseen.get(path) ?? since))
    this.walking ??= setImmediate(() => this.walkOn())
  }

  /**
   * Renews the watch of a folder that may have been deleted and made again: it has lost its watch, yet may have its old
   * inode. The base folder and a link's target have no watched parent to report this. The only sign is a rename event
   * that looks like a child's, under the name by which this process first watched the folder.
   */
  private noteRename(path: string, name: string): void {
    const folder = this.folders.get(path)
    if (!folder || (path !== this.base && !this.links.has(path))) return
    const isOwnName = name === basename(path) || name === basename(folder.realPath)
    if (!isOwnName && (folder.names.has(name) || existsSync(join(path, name)))) return
    this.doubtful.add(path)
    this.renewing ??= setImmediate(() => {
      this.renewing = undefined
      for (const each of this.doubtful) this.guarded(() => this.renew(each))
      this.doubtful.clear()
    })
  }

  /** Watches the folder anew, and reports only the entries that were added or removed without an event. */
  private renew(path: string): void {
    const folder = this.folders.get(path)
    if (!folder) return
    if (this.isReplaced(path)) return this.reenter(path)
    const old = folder.watcher
    folder.watcher = this.watch(path, folder.top)
    old.close()
    this.compare(path, folder, Infinity)
  }

  private rescan(path: string, since: number): void {
    const folder = this.folders.get(path)
    this.unseen.delete(path)
    if (folder) this.compare(path, folder, since)
  }

  /** Reports the entries that came or went, and the files that have been written since that time. */
  private compare(path: string, { names }: Folder, since: number): void {
    const present = new Set(readdirSync(path))
    const isWritten = (name: string): boolean =>
      since < Infinity && (statOrNothing(join(path, name))?.ctimeMs ?? 0) >= since
    for (const name of new Set([...present, ...names])) {
      if (present.has(name) !== names.has(name)) this.look(path, name, true)
      else if (isWritten(name)) this.look(path, name, false)
    }
  }

  private look(parent: string, name: string, renamed: boolean): void {
    const names = this.folders.get(parent)?.names
    if (!names) return
    // Git and Cargo make a folder a moment before the file that marks it as a worktree, or as output.
    if (
      (name === '.git' || OUTPUT_MARKS.includes(name)) &&
      parent !== this.base &&
      isSkipped(parent, this.skipsWorktrees)
    )
      return this.drop(parent)
    const path = join(parent, name)
    const known = names.has(name)
    const mayEnter = this.noteEntry(path, isLink(path))
    // On a file system that ignores case, a file whose case was changed is still found under its old name.
    const isOldName = renamed && system.paths.foldsNames && isOtherName(path)
    const stats = isOldName ? undefined : statOrNothing(path)
    if (!stats && !isOldName && !isGone(path)) return void (known && this.listener.changed(path, CHANGED))
    // With one watch per folder, a remade folder has lost its watch, and may have the same inode. So it is entered
    // anew.
    const mayBeOther =
      !system.watching.isRecursive || this.links.has(path) || stats?.ino !== this.folders.get(path)?.inode
    if (!stats || (renamed && mayBeOther)) this.drop(path)
    else if (renamed) this.missed(path, Infinity)
    if (stats) names.add(name)
    else names.delete(name)
    if (known !== (stats !== undefined)) this.listener.changed(path, known ? DELETED : CREATED)
    else if (stats && !stats.isDirectory()) this.listener.changed(path, CHANGED)
    if (!stats?.isDirectory() || !mayEnter) return
    this.enqueue(path, true)
    this.walk()
  }

  private drop(path: string): void {
    const folder = this.folders.get(path)
    if (!folder) return
    this.folders.delete(path)
    if (folder.isLinked) this.linkedFolders--
    folder.watcher.close()
    for (const name of folder.names) {
      this.drop(join(path, name))
      this.listener.changed(join(path, name), DELETED)
    }
  }
}

/** A value that changes when the link comes to lead to another folder, or when the file that it leads to changes. */
function targetState(link: string): string {
  const stats = statOrNothing(link)
  return stats?.isDirectory() ? `${stats.dev} ${stats.ino}` : signatureOf(stats)
}
