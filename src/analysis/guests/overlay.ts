import { join, relative } from 'node:path'
import { bodyText, type Body } from '../../protocol/body.js'
import { errorText } from '../../protocol/message.js'
import type { OpenBuffer } from '../../protocol/open-buffer.js'
import { isWithin, pathUri, uriKey, uriPath } from '../../protocol/uri.js'
import { exists } from '../../system/files.js'
import { mapPaced } from '../../system/pace.js'
import { system } from '../../system/system.js'
import { Alarm } from '../../util/alarm.js'
import { systemClock } from '../../util/clock.js'
import type { Call } from '../endpoints/call.js'
import type { Disk, Overlay, Paths } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import type { Judgement, Worktree, WorktreeHabits } from '../habits/habits.js'
import type { Router } from '../routing/router.js'
import { GuestDisk } from './disk.js'
import { Likeness, type Loaded } from './likeness.js'
import { GuestScripts } from './scripts.js'
import { isInBuffers, lacksOutput, unsureValueIn } from './vouching.js'
import { DELETED, Tree, type ChangeType } from '../watching/tree.js'
import type { Reuse } from '../workspace/reuse.js'
import { worktreeOf, guestOf, type Launch } from '../workspace/launch.js'
import { SwappedPaths, type Particulars } from '../worktrees/paths.js'

/** A git checkout is a burst of changes, so worktrees are compared only once no file has changed for this long. */
const QUIET_MS = 100
/** Changes that never stop delay the comparison, and so the guests' requests, by no more than this. */
const MAX_UNQUIET_MS = 3000
/** A worktree that has needed a load for a request keeps the server that made it for this long. */
const OWN_LOAD_MS = 300_000

export interface OverlayOwner extends Loaded {
  router: Router
  reuse: Reuse
  launch(): Launch
  /** Returns whether the server will build again. */
  rebuild(): boolean
  /** The base's open files. */
  disk: Disk
  /** Why the loaded server can have no guests at all, from any worktree. */
  whyUnfit(): Promise<string | undefined>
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
  readonly disk: GuestDisk
  readonly base: Worktree
  readonly own: Worktree
  private state: 'surveying' | 'doubtful' | 'compared' | 'ended' = 'surveying'
  /** Counts the changes that call for a new comparison, so that `review` can tell if one came while it ran. */
  private doubts = 0
  private doubtfulSince = 0
  /** The server has, or is about to have, other results of the base's build scripts than those that were compared. */
  private hasOtherResults = false
  /** Changes that arrive during the first comparison of all files (`survey`). */
  private readonly early: [top: string, file: string][] = []
  /** From the start of a run of its build scripts until their results have been compared. */
  private isUnsettled = false
  /** Whether the router has been told of the differing files. */
  wasCompared = false
  /** The chain of `survey` and `review` calls, which run one at a time. */
  private work: Promise<void> = Promise.resolve()
  private readonly likeness: Likeness
  private readonly scripts: GuestScripts
  /** The calls whose answers have named generated files that the guest did not have. */
  private readonly needingOutput = new WeakSet<Call>()
  private readonly aborter = new AbortController()
  private readonly paths: SwappedPaths
  private readonly outputFolders: Particulars['outputFolders']
  private readonly trees: Tree[] = []
  private readonly baseKey: string
  private readonly reviewAlarm = new Alarm(systemClock, () => this.attempt(() => this.review()))

  constructor(
    private readonly launch: Launch,
    private readonly habits: WorktreeHabits,
    private readonly owner: OverlayOwner,
  ) {
    const { options } = owner.router.settings
    const [base, own] = ([this.base, this.own] = [
      worktreeOf(owner.launch(), options),
      guestOf(launch, options),
    ])
    const { signal } = this.aborter
    this.baseKey = `${uriKey(pathUri(base.top))}/`
    this.likeness = new Likeness(base, own, habits, owner, signal)
    this.scripts = new GuestScripts(
      async () => (await owner.reuse.builds(launch, own), habits.runScripts(own, signal)),
      () => this.attempt(() => this.review()),
    )
    this.outputFolders = [habits.outputFoldersOf(base), habits.outputFoldersOf(own)]
    const paths = (this.paths = new SwappedPaths(base.top, own.top, habits, {
      outputFolders: this.outputFolders,
    }))
    // Generated code is the same in both, and the guest may not have its own yet.
    const swap = (key: string): string => (habits.isOutput(key) ? key : uriKey(paths.swapUri(key)))
    this.disk = new GuestDisk(own.top, swap, owner.router, this)
    this.attempt(() => this.survey())
  }

  get isCompared(): boolean {
    return this.state === 'compared'
  }

  get hasEnded(): boolean {
    return this.state === 'ended'
  }

  pathsFor(window: Window): Paths {
    return new SwappedPaths(this.base.top, this.own.top, this.habits, {
      outputFolders: this.outputFolders,
      isBaseWritten: () => this.isWritten(window, this.base.top),
      substitutions: () => this.likeness.alike?.substitutions ?? [],
    })
  }

  /** A person goes on with the earlier results meanwhile, as on a server of their own. */
  delays(call: Call): boolean {
    return this.isUnsettled && (call.window.isAgent || this.needingOutput.has(call))
  }

  admits(call: Call, body: Body): boolean {
    if (this.hasOtherResults && !this.isCompared) return false
    const { habits, paths, scripts, likeness } = this
    const isWritten = (text: string): boolean => this.isWritten(call.window, text)
    const guest = { habits, paths, isWritten, top: this.base.top, alike: likeness.alike }
    const answer = bodyText(body)
    const unsure = unsureValueIn(answer, call, guest)
    const why = unsure ? `an answer depends on ${unsure}, which differs` : this.whyUnsaved(call.window)
    if (why) this.endForAWhile(why)
    else if (!lacksOutput(answer, call, guest, scripts.outputs ?? [])) return true
    else if (this.needingOutput.has(call) && scripts.outputs)
      this.endForAWhile('an answer names generated code, which it keeps in another place')
    else {
      this.needingOutput.add(call)
      Object.assign(scripts, { areNeeded: true, outputs: undefined })
      this.doubt()
    }
    return false
  }

  catchUp(): Promise<void> {
    return Tree.catchUp(this.trees)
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
    this.endForAWhile('it has asked for a load of its own')
  }

  endForMissing(key: string): void {
    const file = relative(this.base.top, uriPath(key) ?? '')
    const isMissing = (): boolean => exists(join(this.base.top, file)) && !exists(join(this.own.top, file))
    this.end(`${system.paths.withSlashes(file)} is missing, and a source still names it`, isMissing)
  }

  /** The server has ended a load. */
  loaded(): void {
    // Guests are not held back for this review: a load whose inputs have not changed gives the same result.
    if (this.isCompared) this.attempt(() => this.review())
    else this.doubt()
  }

  /** The server has ended a build, and is about to take its results. */
  rebuilt(): void {
    if (this.scripts.outputs || this.isUnsettled) this.doubtResults()
  }

  /** The server is about to hear of a change to this file. The worktrees' own watchers skip build output. */
  serverHears(path: string): void {
    if (this.habits.isOutput(path)) this.doubtResults()
    else if (!isWithin(this.base.top, path) && this.likeness.alike?.effectOf(path, true)) this.doubt()
  }

  close(): void {
    this.stop()
    this.disk.close()
  }

  private stop(): void {
    this.state = 'ended'
    this.aborter.abort()
    this.reviewAlarm.cancel()
    this.disk.stop()
    for (const tree of this.trees) tree.close()
  }

  private endForAWhile(reason: string): void {
    const until = systemClock.now() + OWN_LOAD_MS
    this.end(reason, () => systemClock.now() < until)
  }

  private isWritten(window: Window, text: string): boolean {
    return this.likeness.sources.mayContain(text) || isInBuffers(window, text)
  }

  /** A comparison sees only what is on disk. */
  private whyUnsaved({ buffers }: Window): string | undefined {
    const isUnsaved = ([key, { text }]: [string, OpenBuffer]): boolean =>
      this.contains(key) && key.endsWith(this.habits.extension) && !text.is(this.disk.read(key))
    return [...buffers]
      .filter(isUnsaved)
      .map(([, { text }]) => this.likeness.whyUnfit(text.toString()))
      .find(Boolean)
  }

  private attempt(step: () => Promise<void>): void {
    this.work = this.work
      .then(() => (this.hasEnded ? undefined : step()))
      .catch((error: unknown) => this.end(errorText(error)))
  }

  /** Resolves once no later change in the folders can be missed. */
  private async watch(folders: string[], changed: (path: string, type: ChangeType) => void): Promise<void> {
    const failed = (error: Error): void => this.end(`its files cannot be watched: ${error.message}`)
    for (const folder of folders) {
      if (this.hasEnded || this.trees.some(({ base }) => base === folder)) continue
      const tree = new Tree(
        folder,
        true,
        { changed, failed },
        { skipsWorktrees: true, unfollowed: this.likeness.unfollowed },
      )
      this.trees.push(tree)
      tree.start()
    }
    await Promise.all(this.trees.map((tree) => tree.whenWhole()))
  }

  private async watchBoth(folders: string[]): Promise<void> {
    const watchIn = (top: string): Promise<void> =>
      this.watch(
        folders.map((folder) => join(top, folder)),
        (path, type) => this.changed(top, relative(top, path), type),
      )
    await Promise.all([watchIn(this.base.top), watchIn(this.own.top)])
  }

  private async survey(): Promise<void> {
    const { likeness } = this
    await likeness.prepare()
    await this.watchBoth([''])
    // A worktree that is another project waits neither for the survey nor for the base's load.
    const quick = async (): Promise<void> => {
      await this.owner.reuse.lock(this.launch, this.own)
      const reason = await likeness.whyOtherProject()
      if (reason && this.early.length === 0) this.end(reason)
    }
    await Promise.all([quick(), likeness.survey((folders) => this.watchBoth(folders))])
    if (this.hasEnded) return
    for (const [top, file] of this.early.splice(0)) likeness.changed(top, file)
    this.state = 'doubtful'
    this.doubtfulSince = systemClock.now()
    await this.review()
  }

  private async judge(): Promise<Judgement> {
    const { owner, scripts } = this
    // What build scripts read and give is known only once they have run.
    if ((!this.wasCompared || this.hasOtherResults) && !owner.router.activity.hasLoaded)
      return { kind: 'busy' }
    const why = (await owner.whyUnfit()) ?? scripts.failure
    if (why) return { kind: 'apart', why }
    await owner.reuse.lock(this.launch, this.own)
    const judgement = await this.likeness.judge(scripts.outputs, scripts.areNeeded)
    if (judgement.kind !== 'apart' || !judgement.isUnbuilt || !owner.rebuild()) return judgement
    this.hasOtherResults = true
    return { kind: 'busy' }
  }

  private async review(): Promise<void> {
    const { likeness, owner, scripts, doubts } = this
    const judgement = await this.judge()
    if (judgement.kind === 'alike')
      // A check in the guest may generate other code. What `cargo clean` deletes there is made again at need.
      await this.watch(judgement.generated, (_, type) => type === DELETED || this.doubt())
    if (judgement.kind === 'alike' && !this.wasCompared)
      await mapPaced(likeness.shownFiles, (file) => this.hasEnded || this.disk.read(this.keyOf(file)))
    if (this.hasEnded) return
    // A change during the review has already scheduled the next review.
    const isOutdated = doubts !== this.doubts
    if (isOutdated && systemClock.now() < this.doubtfulSince + MAX_UNQUIET_MS) return
    if (judgement.kind === 'apart') return this.end(judgement.why)
    if (judgement.kind === 'busy') {
      this.state = 'doubtful'
      return this.reviewAlarm.ringBy(systemClock.now() + QUIET_MS)
    }
    this.isUnsettled = judgement.kind === 'scripts'
    if (this.isUnsettled) scripts.start()
    if (this.isUnsettled && (!this.wasCompared || this.hasOtherResults)) return
    const unshown = this.wasCompared ? [] : likeness.shownFiles.map((file) => this.keyOf(file))
    // The guests' requests may go once the state is `compared`, but not before the router knows all that differs.
    owner.router.together(() => {
      this.state = 'compared'
      this.wasCompared = true
      this.hasOtherResults &&= isOutdated
      owner.compared()
      owner.router.overlayCompared(this, unshown)
    })
    if (isOutdated) this.doubt()
  }

  private doubtResults(): void {
    this.hasOtherResults = true
    this.doubt()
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
    const effect = this.state === 'surveying' ? undefined : this.likeness.changed(top, file)
    if (effect === 'scripts') this.scripts.outdate(join(this.own.top, file))
    if (effect) this.doubt()
    if (!this.habits.languageOf(file)) return
    const key = this.keyOf(file)
    if (top === this.own.top) return this.disk.changed(key, type)
    // Read now, as the next switch would have to read all changed files at once.
    this.disk.read(key)
    this.owner.disk.check(key)
    this.owner.router.diskChanged(key, undefined)
  }
}
