// Keeps a table of a tree's folders and their entries, and reports how the disk departs from it. An event only says
// where to look, so a folder whose events are lost, or that has no watch, is looked at in the same way.
import { basename, dirname, join } from 'node:path'
import { isWithin } from '../../protocol/uri.js'
import {
  asMissing,
  isGone,
  isLink,
  isMissing,
  isSettled,
  listFolder,
  realPath,
  signatureOf,
  statOrNothing,
  TIME_STEP_MS,
} from '../../system/files.js'
import { pause } from '../../system/pace.js'
import { isOtherName } from '../../system/spelling.js'
import { system } from '../../system/system.js'
import { afterEvents, watchFolder, type Watch } from '../../system/watch.js'
import { hasWatchesToSpare } from '../../system/watch-losses.js'
import { Backlog } from '../../util/backlog.js'
import { OUTPUT_MARKS } from '../habits/tools.js'
import { isNeverEntered, isSkipped } from './skipping.js'
import { Visits, type Visit } from './visits.js'

export const CREATED = 1
export const CHANGED = 2
export const DELETED = 3
export type ChangeType = typeof CREATED | typeof CHANGED | typeof DELETED

/** The table of a root as wide as a home folder would take more memory than a server. */
const MAX_FOLDERS = 250_000
/**
 * A link may lead to something vast that is no source, such as the Nix store or Bazel's output. Past these
 * limits links are not followed, and the rest of the tree is still watched.
 */
const MAX_LINKED_FOLDERS = 5000
const MAX_LINKS = 2000
/** A folder up to this rank is watched even when watches are short. A tree has a few thousand at most. */
const NEAR_RANK = 12
/** How often to look for what causes no event. A long look is followed by a pause of `POLL_FACTOR` times its length. */
const POLL_MS = 1000
const POLL_FACTOR = 30

export interface TreeListener {
  changed(path: string, type: ChangeType): void
  /** The system has refused a watch. The tree goes on, by looking at that folder from time to time. */
  refused?(error: Error): void
  failed(error: Error): void
}

export interface TreeOptions {
  /** A folder around the base, with no link between them, on which one recursive watch may serve many trees. */
  top?: string
  /** Whether to leave out the git worktrees below the base folder. */
  skipsWorktrees?: boolean
  /** The links in these folders are not followed. */
  unfollowed?: string[]
}

interface Folder extends Pick<Visit, 'isLinked' | 'rank'> {
  watcher: Watch | undefined
  /** The tree's top, or the nearest link on the way from there to this folder. */
  top: string
  inode: number
  realPath: string
  /** All changes before this time have been reported, or precede the tree. */
  lookedAt: number
  /** Each with its signature when it was last reported, or empty. */
  names: Map<string, string>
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
  /** The folders that have no watch. */
  private readonly blind = new Set<string>()
  /** The work that is due, in this order: entries that have had events, new folders, and those to look at again. */
  private readonly events = new Backlog<boolean>()
  private readonly visits = new Visits()
  /** With each, since when events may have been lost. Infinity asks only for the entries that came or went. */
  private readonly unseen = new Backlog<number>()
  private working: Promise<void> | undefined
  /** Plus one, as `Date.now` rounds down and a file's timestamp does not. */
  private readonly startedAt = Date.now() + 1
  private state: 'new' | 'running' | 'closed' = 'new'
  private poll: NodeJS.Timeout | undefined

  constructor(
    readonly base: string,
    readonly deep: boolean,
    private readonly listener: TreeListener,
    private readonly options: TreeOptions = {},
  ) {}

  start(): void {
    if (this.state !== 'new') return
    this.state = 'running'
    this.visit(this.base, false)
    this.pollAfter(POLL_MS)
  }

  /** Resolves once all that is known to have changed has been reported, and each folder has been entered. */
  async whenWhole(): Promise<void> {
    while (this.working) await this.working
  }

  /** Resolves once all that has happened in these trees so far has been reported. */
  static async catchUp(trees: Tree[]): Promise<void> {
    await afterEvents(new Set(trees.flatMap((tree) => tree.tops)))
    await Promise.all(trees.map((tree) => tree.lookAtUnwatched()))
  }

  close(): void {
    this.state = 'closed'
    clearTimeout(this.poll)
    void this.closeWatches()
  }

  private get tops(): string[] {
    const links = system.watching.isRecursive ? [...this.links.keys()] : []
    return [this.base, ...links].flatMap((path) => this.folders.get(path)?.top ?? [])
  }

  private async closeWatches(): Promise<void> {
    for (const { watcher } of this.folders.values()) {
      watcher?.close()
      await pause()
    }
  }

  private pollAfter(ms: number): void {
    if (this.state === 'closed') return
    this.poll = setTimeout(() => {
      const began = performance.now()
      const next = (): void => this.pollAfter(Math.max(POLL_MS, POLL_FACTOR * (performance.now() - began)))
      void (this.working
        ? this.working.then(() => this.pollAfter(POLL_MS))
        : this.lookAtUnwatched().then(next))
    }, ms)
  }

  /** Looks for what causes no event: the base appearing, a change in what a link leads to, or in a blind folder. */
  private async lookAtUnwatched(): Promise<void> {
    const { base, blind } = this
    await this.whenWhole()
    if (this.isReplaced(base)) this.missed(base, Infinity)
    // No marker is ordered with the events of a watch that is not recursive.
    if (!this.deep && system.watching.isRecursive) this.missed(base, 0)
    for (const [path, state] of [...this.links]) {
      await pause()
      if (!this.folders.has(dirname(path))) this.links.delete(path)
      else if (targetState(path) !== state) this.heard(path, true)
    }
    for (const path of [...blind]) {
      this.missed(path, 0)
      await pause()
    }
    await this.whenWhole()
  }

  /** Whether a folder has appeared, gone or been replaced. False for a folder that cannot be examined. */
  private isReplaced(path: string, stats = statOrNothing(path)): boolean {
    return stats?.ino !== this.folders.get(path)?.inode && (stats !== undefined || isGone(path))
  }

  private heard(path: string, isRename: boolean): void {
    this.events.set(path, isRename || this.events.get(path) === true)
    this.work()
  }

  private missed(path: string, since: number): void {
    this.unseen.set(path, Math.min(since, this.unseen.get(path) ?? since))
    this.work()
  }

  private visit(path: string, isNew: boolean, forks = 1): void {
    const parent = this.folders.get(dirname(path))
    if (path !== this.base && (!this.deep || isNeverEntered(path))) return
    const isLinked = this.links.has(path) || parent?.isLinked === true
    this.visits.add({ path, isNew, isLinked, rank: (parent?.rank ?? 0) + Math.log2(forks) })
    this.work()
  }

  private work(): void {
    this.working ??= (async () => {
      for (await pause(); this.state !== 'closed'; await pause()) {
        const step = this.nextStep()
        if (!step) break
        await step.catch(asMissing).catch((error: Error) => this.listener.failed(error))
      }
      this.working = undefined
    })()
  }

  private nextStep(): Promise<void> | undefined {
    const event = this.events.take()
    if (event) return this.look(...event)
    const visit = this.visits.take()
    if (visit) return this.enter(visit)
    const unseen = this.unseen.take()
    return unseen && this.rescan(...unseen)
  }

  private report(path: string, type: ChangeType): void {
    if (this.state !== 'closed') this.listener.changed(path, type)
  }

  private async enter({ path, isNew, isLinked, rank }: Visit): Promise<void> {
    if (this.folders.has(path) || (isLinked && this.linkedFolders >= MAX_LINKED_FOLDERS)) return
    const parent = this.folders.get(dirname(path))
    const stats = parent || path === this.base ? statOrNothing(path) : undefined
    if (!stats?.isDirectory()) return
    const isPlain = parent && !this.links.has(path)
    const real = isPlain ? join(parent.realPath, basename(path)) : realPath(path)
    if (isLinked && this.leadsBack(path, real)) return
    if (this.folders.size >= MAX_FOLDERS) throw new Error(`${this.base} has more than ${MAX_FOLDERS} folders`)
    const top = isPlain ? parent.top : ((parent ? undefined : this.options.top) ?? path)
    const names = new Map<string, string>()
    const known = { top, inode: stats.ino, realPath: real, isLinked, rank, names }
    const folder: Folder = { ...known, watcher: undefined, lookedAt: Date.now() }
    this.folders.set(path, folder)
    if (isLinked) this.linkedFolders++
    this.watch(path, folder)
    const entries = listFolder(path)
    const all = entries.map(({ name }) => name)
    if (parent && isSkipped(path, this.options.skipsWorktrees ?? false, all)) return this.drop(path)
    const forks = entries.filter((entry) => !entry.isFile()).length
    for (const entry of entries) {
      await pause()
      const inner = join(path, entry.name)
      const mayEnter = this.noteEntry(inner, entry.isSymbolicLink())
      const kind = entry.isSymbolicLink() ? statOrNothing(inner) : entry
      if (!kind) continue
      names.set(entry.name, '')
      if (isNew) this.report(inner, CREATED)
      if (kind.isDirectory() && mayEnter) this.visit(inner, isNew, forks)
      else if (!isNew) this.reportIfLate(inner, stats.ctimeMs > this.startedAt)
    }
  }

  /** Reports a file that was written after the tree started, but before the walk reached and watched its folder. */
  private reportIfLate(path: string, mayBeNew: boolean): void {
    const stats = statOrNothing(path)
    if (stats?.isFile() && stats.ctimeMs > this.startedAt)
      this.report(path, mayBeNew && stats.birthtimeMs > this.startedAt ? CREATED : CHANGED)
  }

  /** Whether a linked folder is, or contains, one of its own ancestors in the tree, which would make a loop. */
  private leadsBack(path: string, real: string): boolean {
    for (let inner = path; inner !== this.base; inner = dirname(inner)) {
      const outer = this.folders.get(dirname(inner))
      if (!outer || isWithin(real, outer.realPath)) return true
    }
    return false
  }

  /** Keeps the table of links up to date. Returns false for a link that is not followed. */
  private noteEntry(path: string, asLink: boolean): boolean {
    this.links.delete(path)
    if (!asLink) return true
    if (this.links.size >= MAX_LINKS || this.options.unfollowed?.some((each) => isWithin(each, path)))
      return false
    this.links.set(path, targetState(path))
    return true
  }

  /** Gives the folder a new watch if it can have one, and leaves it blind otherwise. */
  private watch(path: string, folder: Folder): void {
    const old = folder.watcher
    folder.watcher = undefined
    try {
      if (old || folder.rank <= NEAR_RANK || hasWatchesToSpare())
        folder.watcher = watchFolder(path, this.deep ? folder.top : undefined, {
          event: (name, isRename) => {
            this.heard(join(path, name), isRename)
            if (isRename && this.mayBeRemade(path, name)) this.missed(path, Infinity)
          },
          missed: (since) => this.missed(path, since),
          // Windows fails the watch of a deleted folder, and removes the folder only once that watch is closed.
          failed: () => {
            folder.watcher?.close()
            folder.watcher = undefined
            this.blind.add(path)
            setImmediate(() => this.missed(path, 0))
          },
        })
    } catch (error) {
      if (!isMissing(error)) this.listener.refused?.(error as Error)
    }
    old?.close()
    if (folder.watcher) this.blind.delete(path)
    else this.blind.add(path)
  }

  /**
   * A folder that is deleted and made again has lost its watch, yet may have its old inode. The base folder and a link's
   * target have no watched parent to report this. The only sign is a rename event that looks like a child's, under the
   * name by which this process first watched the folder.
   */
  private mayBeRemade(path: string, name: string): boolean {
    const folder = this.folders.get(path)
    if (!folder || (path !== this.base && !this.links.has(path))) return false
    const isOwnName = name === basename(path) || name === basename(folder.realPath)
    return isOwnName || (!folder.names.has(name) && isGone(join(path, name)))
  }

  /** Reports the entries that came or went, and the files that have been written since that time. */
  private async rescan(path: string, lostSince: number): Promise<void> {
    const [folder, now, stats] = [this.folders.get(path), Date.now(), statOrNothing(path)]
    if (path === this.base && this.isReplaced(path, stats))
      return (await this.drop(path), this.visit(path, true))
    if (!folder) return
    if (this.isReplaced(path, stats)) return this.look(path, true)
    const since = Math.max(lostSince, folder.lookedAt - TIME_STEP_MS)
    const isRecent = (ctimeMs = 0): boolean => since === Infinity || ctimeMs >= since
    const { names, watcher } = folder
    if (!watcher || (isRecent(stats?.ctimeMs) && !system.watching.isRecursive)) this.watch(path, folder)
    const present = isRecent(stats?.ctimeMs) ? new Set(listFolder(path).map(({ name }) => name)) : names
    for (const name of new Set([...present.keys(), ...names.keys()])) {
      const inner = join(path, name)
      if (present.has(name) !== names.has(name)) await this.look(inner, true)
      // A recursive watch says nothing of what lies below a folder that has been moved into place.
      else if (since === Infinity) void (system.watching.isRecursive && this.missed(inner, since))
      else if (!this.folders.has(inner) && isRecent(statOrNothing(inner)?.ctimeMs))
        await this.look(inner, false)
      await pause()
    }
    if (!watcher || lostSince < folder.lookedAt) folder.lookedAt = now
  }

  private async look(path: string, renamed: boolean): Promise<void> {
    const [parent, name] = [dirname(path), basename(path)]
    const names = this.folders.get(parent)?.names
    if (!names) return
    // Git and Cargo make a folder a moment before the file that marks it as a worktree, or as output.
    const isMark = (name === '.git' || OUTPUT_MARKS.includes(name)) && parent !== this.base
    if (isMark && isSkipped(parent, this.options.skipsWorktrees ?? false)) return this.drop(parent)
    const before = names.get(name)
    const known = before !== undefined
    const mayEnter = this.noteEntry(path, isLink(path))
    // On a file system that ignores case, a file whose case was changed is still found under its old name.
    const isOldName = renamed && system.paths.foldsNames && isOtherName(path)
    const [now, stats] = [Date.now(), isOldName ? undefined : statOrNothing(path)]
    if (!stats && !isOldName && !isGone(path)) return void (known && this.report(path, CHANGED))
    const isOther = this.links.has(path) || stats?.ino !== this.folders.get(path)?.inode
    if (!stats?.isDirectory() || (renamed && isOther)) await this.drop(path)
    // A remade folder may have the same inode. With one watch per folder, it has lost its watch and so some events.
    else if (renamed) this.missed(path, system.watching.isRecursive ? Infinity : 0)
    if (stats) names.set(name, isSettled(stats, now) ? signatureOf(stats) : '')
    else names.delete(name)
    if (known !== (stats !== undefined)) this.report(path, known ? DELETED : CREATED)
    else if (stats && before !== signatureOf(stats) && (!stats.isDirectory() || !mayEnter))
      this.report(path, CHANGED)
    if (stats?.isDirectory() && mayEnter) this.visit(path, true, names.size)
  }

  private async drop(path: string): Promise<void> {
    const folder = this.folders.get(path)
    if (!folder) return
    this.folders.delete(path)
    this.blind.delete(path)
    if (folder.isLinked) this.linkedFolders--
    folder.watcher?.close()
    for (const name of folder.names.keys()) {
      await pause()
      await this.drop(join(path, name))
      this.report(join(path, name), DELETED)
    }
  }
}

/** A value that changes when the link comes to lead to another folder, or when the file that it leads to changes. */
function targetState(link: string): string {
  const stats = statOrNothing(link)
  return stats?.isDirectory() ? `${stats.dev} ${stats.ino}` : signatureOf(stats)
}
