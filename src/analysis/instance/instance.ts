import { basename } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { folderOf, startingFolders } from '../../protocol/folders.js'
import { dig, type JsonObject } from '../../protocol/json.js'
import { familyOf } from '../../protocol/languages.js'
import type { InstanceState } from '../../protocol/lsp-mux.js'
import type { Message } from '../../protocol/message.js'
import { documentKey, EDITING } from '../../protocol/methods.js'
import { pathUri, uriPath } from '../../protocol/uri.js'
import { systemClock } from '../../util/clock.js'
import type { Inbox } from '../calls/inbox.js'
import { QueryJudge, type Caller } from '../checks/judge.js'
import { prefixed, type Log, type SplitReason } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import { Comparisons } from '../guests/comparisons.js'
import { Worktrees } from '../guests/worktrees.js'
import type { Evidence, Habits, Judgement } from '../habits/habits.js'
import { TextProcess } from '../process/text-process.js'
import { Router, type Arrival } from '../routing/router.js'
import { OpenFiles } from '../watching/open-files.js'
import { WatchedFiles } from '../watching/watched-files.js'
import {
  areOfOtherWorktrees,
  differingParts,
  optionOf,
  withOptionsOf,
  type Launch,
  worktreeOf,
} from '../workspace/launch.js'
import type { Reuse } from '../workspace/reuse.js'
import { disconnect } from './dismissal.js'
import { Freshness } from './freshness.js'
import { Lifecycle } from './lifecycle.js'
import { rehearse } from './rehearsal.js'
import { Rest } from './rest.js'
import { Suitability } from './suitability.js'
import { Variables } from './variables.js'

const FOLDERS_CHANGED = 'workspace/didChangeWorkspaceFolders'
const UNWATCHED = "the daemon does not watch the server's files"

export interface InstanceOwner {
  readonly reuse: Reuse
  foldersChanged(window: Window, event: unknown): void
  settingsChanged(window: Window): void
  split(instance: Instance, windows: Window[], reason: SplitReason): void
  /** The windows that are to move to the instance once its server is warm. */
  expectedAt(instance: Instance): Window[]
  /** The window has ended; `politely` if by `shutdown`. */
  windowLeft(instance: Instance, window: Window, politely: boolean): void
  placementOf(window: Window): { launch: Launch; caller: Caller }
  /** A load or a check has ended, and may have shown that some windows need another environment. */
  worked(instance: Instance): void
  /** More is known of which variables matter, and a window that needs another environment must move now. */
  compareVariables(instance: Instance): void
  /** The instance can no longer answer for the guests of this worktree. */
  sharingEnded(instance: Instance, root: string, reason: string): void
  /** The instance cannot go on. `reason` is for the log, and `problem` for the windows. */
  stop(instance: Instance, reason: string, problem?: string): Promise<void>
}

/** What an instance is started with. */
export interface Origin {
  launch: Launch
  /** The window that the instance is started for. */
  first: Window
  habits: Habits
  offer: JsonObject
  /** The options of the server that this one takes windows from, so that it finds that one's build output. */
  inherited: unknown
}

export interface Usage {
  windows: Window[]
  lastUsed: number
  /** For how long there has been no window; undefined while there is one. */
  idleSeconds: number | undefined
}

/**
 * A language server and its state: connects the router to the process, the disk and the pool. It outlives the process.
 */
export class Instance {
  launch: Launch
  readonly router: Router
  readonly freshness: Freshness
  readonly variables: Variables
  readonly rest: Rest
  readonly log: Log
  /** When a window last sent something or left, in milliseconds since 1970. */
  private lastUsed = Date.now()
  /** When a window last sent a request or an edit. */
  private lastActive = Date.now()
  readonly worktrees: Worktrees
  readonly comparisons: Comparisons
  readonly suitability = new Suitability(this)
  /** Counts its loads, and the changes on disk in the worktrees that it serves. */
  changes = 0
  /** The families of the languages of all files that its windows have ever opened. */
  readonly languages = new Set<string>()
  /** How many windows have ever joined. */
  private joins = 0
  private readonly lifecycle: Lifecycle
  private readonly disk = new OpenFiles(
    () => this.roots,
    (key) => {
      if (!this.files.isWatching) this.freshness.touched(uriPath(key) ?? '', true, false)
      this.router.diskChanged(key)
    },
    (bytes): string => this.router.server.habits.textOf(bytes),
  )
  private readonly files: WatchedFiles
  private readonly textProcess = new TextProcess(
    () => this.launch,
    () => this.router.server,
  )

  constructor(
    { launch, first, habits, offer, inherited }: Origin,
    log: Log,
    private readonly owner: InstanceOwner,
  ) {
    this.launch = launch
    this.log = prefixed(log, () => `${basename(launch.executable)} in ${this.folder}: `)
    this.files = new WatchedFiles(
      () => this.roots,
      {
        changed: (changes) => {
          for (const { uri } of changes) this.worktrees.touched(uriPath(uri) ?? '')
          this.router.filesChanged(changes)
        },
        touched: (path, isWatched, isNew) => {
          this.changes++
          // An open file's own event may be lost, or may wait behind others.
          this.disk.check(pathUri(path))
          this.freshness.touched(path, isWatched, isNew)
          this.worktrees.touched(path)
          this.rest.touched(path)
        },
        impaired: (reason) => {
          this.log.warn(reason)
          this.router.watchingFailed(reason)
          if (this.files.hasFailed) this.worktrees.endAll(UNWATCHED)
        },
        hold: () => this.router.hold(undefined, 'new files are being looked at'),
        excluded: () => this.freshness.excluded,
        areUnused: (paths) => this.freshness.areUnused(paths),
        // With no window in the base, changes wait: until one returns, or until they are known not to end the sharing.
        isPaused: () => this.rest.isOn && !this.worktrees.areCompared,
      },
      habits.worktrees !== undefined,
    )
    this.freshness = new Freshness(this, this.files, () => {
      this.variables.forget()
      owner.worked(this)
    })
    this.variables = new Variables({
      router: () => this.router,
      launch: () => this.launch,
      loads: () => this.freshness.loads,
      launchOf: (window) => owner.placementOf(window).launch,
      tried: () => owner.compareVariables(this),
    })
    const isGuest = (window: Window): boolean =>
      areOfOtherWorktrees(owner.placementOf(window).launch, this.launch)
    const ownFolders = first.spelling.hasAliases ? undefined : startingFolders(first.params, undefined)
    const router = (this.router = new Router({
      first,
      inherited,
      habits,
      offer,
      clock: systemClock,
      disk: this.disk,
      files: this.files,
      textServer: this.textProcess,
      checkState: this.freshness.checking,
      judge: new QueryJudge(this, owner.reuse, (window) => owner.placementOf(window)),
      log: this.log,
      host: {
        roots: () => (isDeepStrictEqual(this.roots, ownFolders) ? undefined : this.roots),
        initialized: (refused) => {
          this.freshness.followRoots()
          if (refused === undefined) void this.freshness.introduceRoots()
          this.lifecycle.initialized(refused)
        },
        loaded: () => {
          this.changes++
          this.freshness.loaded()
          this.worktrees.loaded()
          this.rest.stopWatching()
          for (const window of this.windows) this.variables.vet(window, 'edits')
          owner.worked(this)
        },
        reload: () => this.reload(this.folder),
        saved: () => void this.freshness.saved(),
        worked: (token, kind) => {
          this.freshness.worked(token, kind)
          if (kind === 'begin') return this.rest.began(token)
          this.variables.forget()
          if (router.server.habits.project?.rebuildToken.test(token)) this.worktrees.rebuilt()
          if (router.server.habits.check?.token.test(token)) owner.worked(this)
        },
        foldersChanged: (window, event) => owner.foldersChanged(window, event),
        settingsChanged: (window) => owner.settingsChanged(window),
        split: (windows, reason) => owner.split(this, windows, reason),
        isGuest,
        windowLeft: (window, politely) => {
          this.touch(window)
          this.variables.left(window)
          this.worktrees.closeUnused()
          // A private server would have been told of what the window saved just before it left.
          const saved = !window.overlay && this.rest.isOn ? this.files.take() : []
          if (saved.length > 0) router.filesChanged(saved)
          this.rest.left(window)
          if (window === first) this.lifecycle.firstLeft()
          this.log.info(`${String(window)} left`)
          owner.windowLeft(this, window, politely)
        },
      },
    }))
    this.rest = new Rest({
      router,
      checking: this.freshness.checking,
      users: () => this.users,
      isGuest,
      isRunning: () => this.pid > 0,
      unwatchedRoots: () => (this.files.isWatching ? [] : this.roots),
      stop: (reason) => void owner.stop(this, reason),
    })
    const base = {
      router,
      launch: () => this.launch,
      whyUnfit: () => this.freshness.lookAtProject().then(() => this.whyUnfitForGuests()),
      compare: async (evidence: Evidence): Promise<Judgement> =>
        (await this.freshness.loads[0]?.compare(evidence)) ?? { kind: 'apart', why: 'its server has ended' },
      unbuilt: () => this.freshness.unbuiltFiles,
      isWatched: (folder: string) => this.files.covers(folder),
    }
    this.comparisons = new Comparisons({ ...base, changes: () => this.changes })
    this.worktrees = new Worktrees({
      ...base,
      reuse: owner.reuse,
      rebuild: () => this.rebuildForGuest(),
      disk: this.disk,
      compared: () => this.freshness.catchUp(),
      touched: () => this.changes++,
      ended: ({ own }, why, holds) => {
        this.comparisons.note(own.root, { why, holds })
        if (this.ended === undefined) owner.sharingEnded(this, own.root, why)
      },
    })
    this.lifecycle = new Lifecycle(router, this.log, {
      launch: () => this.launch,
      prepare: () => owner.reuse.builds(this.launch, worktreeOf(this.launch, router.settings.options)),
      spawned: () => this.freshness.reset(),
      isolate: (window) => owner.split(this, [window], 'crashes'),
      stop: (reason, problem) => void owner.stop(this, reason, problem),
    })
  }

  get windows(): ReadonlySet<Window> {
    return this.router.windows
  }

  /** The instance's windows, and those that are about to move to it. */
  get users(): Window[] {
    return [...this.windows, ...this.owner.expectedAt(this)]
  }

  get roots(): string[] {
    return this.launch.roots
  }

  /** The first root, or else the server's working folder. */
  get folder(): string {
    return this.launch.folder
  }

  get pid(): number {
    return this.lifecycle.pid
  }

  /** How many bytes wait for the server to read them. */
  get backlog(): number {
    return this.lifecycle.backlog
  }

  get secondsSinceWork(): number {
    return (Date.now() - this.lastActive) / 1000
  }

  /** For how long the windows have been silent; undefined unless the instance could sleep now. */
  get silentSeconds(): number | undefined {
    return this.windows.size > 0 && this.router.isAtRest ? this.secondsSinceWork : undefined
  }

  /** Whether the server has not answered `initialize`, and the windows that waited for the answer have given up. */
  private get isAbandoned(): boolean {
    if (this.router.server.isUp || this.pid === 0) return false
    const { state } = this.lifecycle
    return state.kind === 'starting' ? state.hasFirstLeft : this.windows.size === 0 && this.joins > 0
  }

  get hasCrashed(): boolean {
    return this.lifecycle.hasCrashed
  }

  get isUp(): boolean {
    return this.router.server.isUp
  }

  get hasEverLoaded(): boolean {
    const { activity } = this.router
    return activity.hasEverLoaded || activity.hasLoaded || this.isAsleep
  }

  get isWarm(): boolean {
    return this.router.activity.isWarm
  }

  get hasBeenWarm(): boolean {
    return this.router.activity.hasBeenWarm
  }

  get hasFailed(): boolean {
    return this.router.activity.hasFailed
  }

  get hasLostFolder(): boolean {
    return this.freshness.hasLostFolder
  }

  get isPushing(): boolean {
    return this.router.isPushing
  }

  /** Whether its windows have all the diagnostics that they will get for their present text. */
  get hasReportedAll(): boolean {
    return this.isAsleep || this.router.hasReportedAll
  }

  get isComparing(): boolean {
    return this.comparisons.isRunning || this.worktrees.isInDoubt
  }

  /** As `status` shows it. */
  get state(): InstanceState {
    return this.lifecycle.status
  }

  get isAsleep(): boolean {
    return this.lifecycle.state.kind === 'asleep'
  }

  /** Why the instance has been stopped; undefined until then. */
  get ended(): string | undefined {
    const { state } = this.lifecycle
    return state.kind === 'ended' ? state.problem : undefined
  }

  /** All roots of the worktree that is known by `root`. Only the base can have several. */
  rootsOf(root: string): string[] {
    return root === this.folder && this.roots.length > 0 ? this.roots : [root]
  }

  /** The use of one worktree; without `root`, of the whole instance. */
  usage(root?: string): Usage {
    const own = root === undefined ? undefined : this.worktrees.usageOf(root)
    const { windows, lastUsed = this.lastUsed } = own ?? { windows: [...this.windows] }
    const idleSeconds = windows.length > 0 ? undefined : Math.max(0, Date.now() - lastUsed) / 1000
    return { windows, lastUsed, idleSeconds }
  }

  workOf(window: Window): 'tests' | 'command' | undefined {
    return this.router.workOf(window)
  }

  isBlocked(window: Window): boolean {
    return this.router.isBlocked(window)
  }

  /** Warms the server up for a window that is about to move here. */
  rehearse(window: Window, done: () => void): void {
    void rehearse(this.router.server, window).then(done)
  }

  /** Why the project's build tool cannot say what the server has loaded. */
  get toolProblem(): string | undefined {
    return this.freshness.loads.find(({ problem }) => problem)?.problem
  }

  /** Resolves once `state` tells whether the server still answers. */
  probe(): Promise<void> {
    return this.lifecycle.probe()
  }

  /** Reads what `whyStale` and `join` need of the disk. Undefined if they need nothing. */
  look(): Promise<void> | undefined {
    return this.isUp ? this.freshness.look() : undefined
  }

  /** Has the window's requests wait until the returned function is called. */
  hold(window: Window): () => void {
    return this.router.hold(window, 'it is about to move')
  }

  /** Why a joining window needs a new server, if it does. `launch` is how the window would start one. */
  whyStale(window: Window, launch: Launch): string | undefined {
    return this.isAbandoned ? 'it does not answer' : this.freshness.whyStale(window, launch)
  }

  /** Starts the server now, unless it runs. */
  start(): void {
    this.lastActive = Date.now()
    this.lifecycle.start()
  }

  /** Ends the process and keeps all else. The next request or edit starts another. */
  sleep(reason: string): void {
    this.log.info(`going to sleep: ${reason}`)
    this.lifecycle.sleep()
  }

  /** Ends the windows of one worktree among several. */
  dropWorktree(root: string, reason: string): void {
    this.log.info(`dropping the worktree ${root}: ${reason}`)
    for (const window of this.worktrees.windowsOf(root)) disconnect(this.router, window, reason)
    this.worktrees.remove(root)
  }

  /** Resolves once the server has answered `initialize`. Rejects if the instance ends first. */
  whenUp(): Promise<void> {
    return this.lifecycle.whenUp()
  }

  /** The only window with settings has changed them. The key follows, so that it can stay. */
  takeOptions(own: Launch): void {
    const { settings } = this.launch.habits
    const names = differingParts(this.launch, own).flatMap((part) => optionOf(part) ?? [])
    this.launch = withOptionsOf(this.launch, own)
    this.freshness.hasOldSettings ||= names.some((name) => !settings?.appliesAtOnce(name))
  }

  /** The only window has changed its folders. Returns false if the server cannot follow that. */
  takeRoots({ roots, checkout, keyParts }: Launch): boolean {
    const { launch, router } = this
    const isProvided = dig(router.server.capabilities, 'workspace', 'workspaceFolders', 'changeNotifications')
    // The first root cannot change: the server runs in it, and resolves paths against it.
    if (!(isProvided || router.registeredMethods.includes(FOLDERS_CHANGED)) || roots[0] !== this.roots[0])
      return false
    const only = (these: string[], others: string[]): unknown[] =>
      these.filter((root) => !others.includes(root)).map(folderOf)
    this.launch = {
      ...launch,
      roots,
      checkout,
      keyParts: { ...launch.keyParts, roots: keyParts.roots ?? '' },
    }
    for (const root of this.worktrees.roots) if (root !== this.folder) this.worktrees.remove(root)
    this.freshness.followRoots()
    this.files.watch()
    router.server.notify(FOLDERS_CHANGED, {
      event: { added: only(roots, launch.roots), removed: only(launch.roots, roots) },
    })
    return true
  }

  /** A new window, or one that moves here with its inbox. */
  join(window: Window, inbox: Inbox | undefined, arrival: Arrival): void {
    this.touch(window)
    this.suitability.joined(window)
    for (const key of window.buffers.keys()) this.languages.add(familyOf(key))
    if (this.joins++ > 0 && !window.overlay) this.freshness.joining(window)
    this.variables.vet(window, arrival === 'unasked' || arrival === 'merged' ? 'all' : 'edits')
    this.router.join(window, inbox, arrival)
    // Writing the log can wait until the window has its answer.
    process.nextTick(() => this.log.info(`${String(window)} joined`))
    // Whoever opens an editor during a crash loop may have just mended the cause, so the backoff is skipped.
    if (arrival !== 'merged') this.start()
  }

  /** Lets a window go on to another instance, and returns its inbox. */
  moveOut(window: Window): Inbox {
    const inbox = this.router.moveOut(window)
    this.variables.left(window)
    this.worktrees.moved(window)
    this.rest.left(window)
    return inbox
  }

  /** Loads a worktree again. The server can load only the base, so a guest worktree moves to a server of its own. */
  reload(root: string): void {
    if (root !== this.folder && !this.roots.includes(root))
      return this.worktrees.overlayOf(root)?.endForReload()
    this.freshness.reload('it was asked to')
  }

  /** Has the server build again if its inputs have changed, unless the base has no window. Returns whether it will. */
  rebuildForGuest(): boolean {
    return !this.rest.isOn && this.freshness.rebuild('join')
  }

  receive(window: Window, message: Message): void {
    this.touch(window)
    const isWork =
      message.kind === 'request'
        ? message.method !== 'shutdown'
        : message.kind === 'notification' && EDITING.test(message.method)
    if (isWork) this.lastActive = this.lastUsed
    if (message.kind === 'notification' && message.method === 'textDocument/didOpen')
      this.languages.add(familyOf(documentKey(message.params)))
    if (isWork && this.isAsleep) this.start()
    this.router.fromWindow(window, message)
  }

  /** For the reconciler alone: disconnects the windows, telling them `problem`, and ends the server. */
  stop(reason: string, problem = reason): Promise<void> {
    if (this.ended !== undefined) return this.lifecycle.stopProcess()
    this.lifecycle.end(problem)
    this.log.info(`stopping: ${reason}`)
    for (const window of [...this.windows]) disconnect(this.router, window, problem)
    const stopped = Promise.all([this.lifecycle.stopProcess(), this.textProcess.close()]).then(() => {})
    this.router.dispose()
    for (const part of [this.freshness, this.rest, this.files, this.disk, this.comparisons]) part.close()
    return stopped
  }

  private touch(window: Window): void {
    this.lastUsed = Date.now()
    this.worktrees.touch(window)
  }

  private whyUnfitForGuests(): string | undefined {
    if (!this.router.publishesOnlyChecks)
      return 'the server is too old to tell its checks from its own diagnostics'
    if (this.router.activity.hasFailed) return `the load of ${this.folder} has failed`
    if (this.freshness.hasLostFolder) return `${this.folder} has been replaced`
    const change = this.rest.isOn && this.freshness.whyReload()
    if (change) return `${this.folder} has no window, and ${change}`
    return this.files.isWatching ? undefined : UNWATCHED
  }
}
