import { existsSync } from 'node:fs'
import { join, relative } from 'node:path'
import type { FileEvent } from 'vscode-languageserver-protocol'
import { errorText } from '../../protocol/message.js'
import { pathUri, uriKey, uriPath } from '../../protocol/uri.js'
import { system } from '../../system/system.js'
import { Alarm } from '../../util/alarm.js'
import { systemClock } from '../../util/clock.js'
import type { Disk, Overlay, Paths } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import type { Load, Worktree, WorktreeHabits } from '../habits/habits.js'
import type { Router } from '../routing/router.js'
import { Likeness } from './likeness.js'
import { OpenFiles } from '../watching/open-files.js'
import { Tree, type ChangeType } from '../watching/tree.js'
import { BATCH_MS } from '../watching/watched-files.js'
import { SwappedPaths } from '../worktrees/paths.js'

/** A git checkout is a burst of changes, so worktrees are compared only once no file has changed for this long. */
const QUIET_MS = 100
/** Changes that never stop delay the comparison, and so the guests' requests, by no more than this. */
const MAX_UNQUIET_MS = 3000
/** A worktree that has asked for a load keeps the server that made it for this long. */
const OWN_LOAD_MS = 300_000

export interface OverlayOwner {
  router: Router
  /** The base's open files. */
  disk: Disk
  /** Why the loaded server can have no guests at all, from any worktree. */
  whyUnfit(): string | undefined
  inputsOf: Load['inputsOf']
  /** The files that have changed since the server last built. */
  unbuilt(): string[]
  /** The worktrees have been compared, and the guests' waiting requests are about to run. */
  compared(): void
  /** A file has changed in either worktree. */
  touched(): void
  /** `holds` is for a reason that no comparison of files would show, and tells whether that is still true. */
  ended(overlay: WorktreeOverlay, reason: string, holds?: () => boolean): void
}

/**
 * Watches a guest worktree and the base on disk, for as long as the guest worktree has windows on the instance. It
 * gives the guests their files, and ends the sharing when the two would load differently.
 */
export class WorktreeOverlay implements Overlay {
  readonly disk: Disk
  private state: 'surveying' | 'doubtful' | 'compared' | 'ended' = 'surveying'
  /** Counts the changes that call for a new comparison, so that `review` can tell if one came while it ran. */
  private doubts = 0
  private doubtfulSince = 0
  /** Changes that arrive during the first comparison of all files (`survey`). */
  private readonly early: [top: string, file: string][] = []
  private readonly batch = new Map<string, FileEvent>()
  /** Whether the router has been told of the differing files. */
  wasCompared = false
  /** The chain of `survey` and `review` calls, which run one at a time. */
  private work: Promise<void> = Promise.resolve()
  private readonly likeness: Likeness
  private readonly trees: Tree[] = []
  private readonly files: OpenFiles
  private readonly baseKey: string
  private readonly reviewAlarm = new Alarm(systemClock, () => this.attempt(() => this.review()))
  private readonly batchAlarm = new Alarm(systemClock, () => this.flush())

  constructor(
    readonly base: Worktree,
    readonly own: Worktree,
    private readonly habits: WorktreeHabits,
    private readonly owner: OverlayOwner,
  ) {
    this.baseKey = `${uriKey(pathUri(base.top))}/`
    this.likeness = new Likeness(base, own, habits, owner.inputsOf)
    const paths = new SwappedPaths(base.top, own.top, habits)
    const swap = (key: string): string => uriKey(paths.swapUri(key))
    const files = (this.files = new OpenFiles(
      () => [own.top],
      (key) => owner.router.diskChanged(swap(key), this),
      (bytes) => owner.router.server.habits.textOf(bytes),
    ))
    /** Caches the guest's key for each of the base's, as every switch of views reads many files. */
    const ownKeys = new Map<string, string>()
    this.disk = {
      read: (key) => files.read(ownKeys.get(key) ?? ownKeys.set(key, swap(key)).get(key) ?? key),
      forget: (key) => (ownKeys.delete(key), files.forget(swap(key))),
      check: (key) => files.check(swap(key)),
      stamp: (key) => files.stamp(swap(key)),
      age: (key) => files.age(swap(key)),
    }
    this.attempt(() => this.survey())
  }

  get isCompared(): boolean {
    return this.state === 'compared'
  }

  get hasEnded(): boolean {
    return this.state === 'ended'
  }

  pathsFor({ buffers }: Window): Paths {
    const { top } = this.base
    const namesBase = (): boolean =>
      this.likeness.namesBase || [...buffers.values()].some(({ text }) => text.toString().includes(top))
    return new SwappedPaths(top, this.own.top, this.habits, namesBase)
  }

  contains(key: string): boolean {
    return key.startsWith(this.baseKey) && !this.habits.isOutput(key)
  }

  end(reason: string, holds?: () => boolean): void {
    if (this.hasEnded) return
    this.stop()
    setImmediate(() => this.owner.ended(this, reason, holds))
  }

  endForReload(): void {
    const until = systemClock.now() + OWN_LOAD_MS
    this.end('it has asked for a load of its own', () => systemClock.now() < until)
  }

  endForMissing(key: string): void {
    const file = relative(this.base.top, uriPath(key) ?? '')
    const isMissing = (): boolean =>
      existsSync(join(this.base.top, file)) && !existsSync(join(this.own.top, file))
    this.end(`${system.paths.withSlashes(file)} is missing, and a source still names it`, isMissing)
  }

  /** The server has ended a load. */
  loaded(): void {
    this.likeness.reloaded()
    // Guests are not held back for this review: a load whose inputs have not changed gives the same result.
    if (this.isCompared) this.attempt(() => this.review())
    else this.doubt()
  }

  /** A file outside both worktrees has changed. */
  outsideChanged(path: string): void {
    if (this.likeness.outdates(path)) this.doubt()
  }

  close(): void {
    this.stop()
    this.files.close()
  }

  private stop(): void {
    this.state = 'ended'
    for (const part of [this.reviewAlarm, this.batchAlarm]) part.cancel()
    for (const tree of this.trees) tree.close()
  }

  private attempt(step: () => Promise<void>): void {
    this.work = this.work
      .then(() => (this.hasEnded ? undefined : step()))
      .catch((error: unknown) => this.end(errorText(error)))
  }

  /** Watches these folders in both worktrees. Resolves once no later change in them can be missed. */
  private async watch(folders: string[]): Promise<void> {
    const failed = (error: Error): void => this.end(`its files cannot be watched: ${error.message}`)
    for (const top of [this.base.top, this.own.top]) {
      const changed = (path: string, type: ChangeType): void => this.changed(top, relative(top, path), type)
      for (const folder of folders) {
        if (this.hasEnded) return
        const tree = new Tree(join(top, folder), true, { changed, failed }, true)
        this.trees.push(tree)
        tree.start()
      }
    }
    while (!this.hasEnded && !this.trees.every(({ isWhole }) => isWhole))
      await Promise.all(this.trees.map((tree) => tree.whenWhole()))
  }

  private async survey(): Promise<void> {
    await this.watch([''])
    await this.likeness.survey((folders) => this.watch(folders))
    if (this.hasEnded) return
    for (const [top, file] of this.early.splice(0)) this.likeness.changed(top, file)
    this.state = 'doubtful'
    this.doubtfulSince = systemClock.now()
    await this.review()
  }

  private async review(): Promise<void> {
    const { likeness, owner, doubts } = this
    // What build scripts read is known only once they have run.
    if (!this.wasCompared && !owner.router.activity.hasLoaded)
      return this.reviewAlarm.ringBy(systemClock.now() + QUIET_MS)
    const reason = owner.whyUnfit() ?? (await likeness.whyNot(owner.unbuilt()))
    if (this.hasEnded) return
    // A change during the review has already scheduled the next review.
    const isOutdated = doubts !== this.doubts
    if (isOutdated && systemClock.now() < this.doubtfulSince + MAX_UNQUIET_MS) return
    if (reason !== undefined) return this.end(reason)
    const unshown = this.wasCompared ? [] : likeness.shownFiles.map((file) => this.keyOf(file))
    // The guests' requests may go once the state is `compared`, but not before the router knows all that differs.
    owner.router.together(() => {
      this.state = 'compared'
      this.wasCompared = true
      owner.compared()
      owner.router.overlayCompared(this, unshown)
    })
    if (isOutdated) this.doubt()
  }

  /** Holds back the guests' requests, and schedules a new comparison. */
  private doubt(): void {
    if (this.state === 'surveying' || this.hasEnded) return
    const now = systemClock.now()
    if (this.state !== 'doubtful') this.doubtfulSince = now
    this.state = 'doubtful'
    this.doubts++
    this.reviewAlarm.cancel()
    this.reviewAlarm.ringBy(Math.min(now + QUIET_MS, this.doubtfulSince + MAX_UNQUIET_MS))
  }

  private keyOf(file: string): string {
    return uriKey(pathUri(join(this.base.top, file)))
  }

  private changed(top: string, file: string, type: ChangeType): void {
    if (this.hasEnded || file === '.git') return
    this.owner.touched()
    if (this.state === 'surveying') this.early.push([top, file])
    else if (this.likeness.changed(top, file)) this.doubt()
    if (!this.habits.languageOf(file)) return
    const key = this.keyOf(file)
    const isOwn = top === this.own.top
    ;(isOwn ? this.disk : this.owner.disk).check(key)
    this.owner.router.diskChanged(key, isOwn ? this : undefined)
    if (!isOwn) return
    this.batch.set(key, { uri: key, type })
    this.batchAlarm.ringBy(systemClock.now() + BATCH_MS)
  }

  private flush(): void {
    const changes = [...this.batch.values()]
    this.batch.clear()
    this.owner.router.filesChanged(changes, this)
  }
}
