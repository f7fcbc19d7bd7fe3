// Watches folder by folder. The libraries that watch trees need their exclusions up front, by name;
// but `target` is Cargo's output in one place and a module in another, and appears later.
import { existsSync, lstatSync, readdirSync, realpathSync, watch, type Dirent, type FSWatcher } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { isWithin } from '../../protocol/uri.js'
import { signatureOf, statOrNothing } from '../../system/files.js'
import { Queue } from '../../util/queue.js'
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
const SLICE_MS = 10
/** No event tells of a base that appears, or of a change in what a link leads to. */
const POLL_MS = 1000
const NEVER_ENTERED = ['.git', '.hg', '.jj', '.svn', 'node_modules']

export interface TreeListener {
  changed(path: string, type: ChangeType): void
  failed(error: Error): void
}

interface Folder {
  watcher: FSWatcher
  inode: number
  realPath: string
  /** It is reached through a link below the base. */
  isLinked: boolean
  names: Set<string>
}

interface Visit {
  path: string
  /** What the folder holds is reported as created. */
  isNew: boolean
  isLinked: boolean
}

/** Whether a tree leaves this folder out, unless it is its base. */
export function isSkipped(folder: string, skipsWorktrees: boolean): boolean {
  const name = basename(folder)
  if (NEVER_ENTERED.includes(name) || existsSync(join(folder, '.rustc_info.json'))) return true
  if (name !== 'target') return skipsWorktrees && isLinkedWorktree(folder)
  return existsSync(join(dirname(folder), 'Cargo.toml')) || existsSync(join(folder, 'CACHEDIR.TAG'))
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
  /** These come last and level by level, so that their limit cuts off only the depths of a large tree. */
  private unvisitedLinked = new Queue<Visit>()
  /** Folders whose watch may have ended. */
  private readonly doubtful = new Set<string>()
  private walking: NodeJS.Immediate | undefined
  private renewing: NodeJS.Immediate | undefined
  private readonly poll = setInterval(() => this.checkUnwatched(), POLL_MS)

  constructor(
    readonly base: string,
    readonly deep: boolean,
    private readonly listener: TreeListener,
    /** Whether a git worktree below the base is no part of it. */
    private readonly skipsWorktrees = false,
  ) {}

  start(): void {
    this.enqueue(this.base, false)
    this.walk()
  }

  /** Whether every folder that it knows of is watched. */
  get isWhole(): boolean {
    return this.walking === undefined
  }

  close(): void {
    clearInterval(this.poll)
    clearImmediate(this.walking)
    clearImmediate(this.renewing)
    this.unvisited.length = 0
    this.unvisitedLinked = new Queue()
    for (const { watcher } of this.folders.values()) watcher.close()
    this.folders.clear()
    this.links.clear()
  }

  /** Reports now what no event tells of. */
  checkUnwatched(): void {
    if (statOrNothing(this.base)?.ino !== this.folders.get(this.base)?.inode) this.reenter(this.base)
    for (const [path, state] of [...this.links]) {
      if (!this.folders.has(dirname(path))) this.links.delete(path)
      else if (targetState(path) !== state) this.look(dirname(path), basename(path), true)
    }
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

  /** Small trees are watched before this returns; a large one does not hold up the daemon. */
  private walk(): void {
    if (this.walking) return
    const end = performance.now() + SLICE_MS
    while (performance.now() < end) {
      const next = this.unvisited.pop() ?? this.unvisitedLinked.shift()
      if (!next) return
      this.guarded(() => this.enter(next))
    }
    this.walking = setImmediate(() => {
      this.walking = undefined
      this.walk()
    })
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
    const folder = {
      watcher: this.watch(path),
      inode: stats.ino,
      realPath,
      isLinked,
      names: new Set<string>(),
    }
    this.folders.set(path, folder)
    if (isLinked) this.linkedFolders++
    for (const entry of readdirSync(path, { withFileTypes: true })) this.addEntry(path, folder, entry, isNew)
  }

  /** Whether the folder is, or contains, one of those on the way to it. */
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

  private watch(path: string): FSWatcher {
    return watch(path, (event, name) => {
      if (!name) return
      if (event === 'rename') this.noteRename(path, name)
      this.look(path, name, event === 'rename')
    }).on('error', () => this.drop(path))
  }

  /**
   * A folder that is deleted and made again may get its old inode, and has lost its watch. For the base and
   * for a link's target no parent reports that. The one sign is an event that looks like a child's, under
   * whichever name the folder was first watched by in this process.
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

  /** Watches the folder anew, and reports only the entries that came or went unseen. */
  private renew(path: string): void {
    const folder = this.folders.get(path)
    if (!folder) return
    if (statOrNothing(path)?.ino !== folder.inode) return this.reenter(path)
    const old = folder.watcher
    try {
      folder.watcher = this.watch(path)
    } catch (error) {
      this.reenter(path)
      throw error
    }
    old.close()
    const present = new Set(readdirSync(path))
    for (const name of new Set([...present, ...folder.names]))
      if (present.has(name) !== folder.names.has(name)) this.look(path, name, true)
  }

  private look(parent: string, name: string, renamed: boolean): void {
    const names = this.folders.get(parent)?.names
    if (!names) return
    // A new worktree's folder is there a moment before it says that it is one.
    if (name === '.git' && parent !== this.base && isSkipped(parent, this.skipsWorktrees))
      return this.drop(parent)
    const path = join(parent, name)
    const known = names.has(name)
    const mayEnter = this.noteEntry(path, isLink(path))
    const stats = statOrNothing(path)
    // The inode cannot tell whether it is still the same folder.
    if (renamed || !stats) this.drop(path)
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

/** Changes when a link leads to another folder, or to a file that has changed. */
function targetState(link: string): string {
  const stats = statOrNothing(link)
  return stats?.isDirectory() ? `${stats.dev} ${stats.ino}` : signatureOf(stats)
}
