import { basename } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { folderOf, startingFolders } from '../../protocol/folders.js'
import { dig, type JsonObject } from '../../protocol/json.js'
import type { InstanceState } from '../../protocol/lsp-mux.js'
import type { Message } from '../../protocol/message.js'
import { EDITING } from '../../protocol/methods.js'
import { uriPath } from '../../protocol/uri.js'
import { systemClock } from '../../util/clock.js'
import type { Inbox } from '../calls/inbox.js'
import { prefixed, type Log, type SplitReason } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import type { Habits } from '../habits/habits.js'
import { TextProcess } from '../process/text-process.js'
import { Router, type Arrival } from '../routing/router.js'
import { OpenFiles } from '../watching/open-files.js'
import { WatchedFiles } from '../watching/watched-files.js'
import type { Launch } from '../workspace/launch.js'
import { capabilityConflict, settingConflict } from './conflicts.js'
import { disconnect } from './dismissal.js'
import { Freshness } from './freshness.js'
import { QueryJudge, type Caller } from '../checks/judge.js'
import { Lifecycle } from './lifecycle.js'
import { Rest } from './rest.js'
import { Worktrees } from '../guests/worktrees.js'

const FOLDERS_CHANGED = 'workspace/didChangeWorkspaceFolders'
const UNWATCHED = "the daemon does not watch the server's files"

export interface InstanceOwner {
  foldersChanged(window: Window, event: unknown): void
  settingsChanged(window: Window): void
  split(instance: Instance, windows: Window[], reason: SplitReason): void
  /** The windows that are to move to the instance once its server is warm. */
  expectedAt(instance: Instance): Window[]
  /** The window has ended; `politely` if by `shutdown`. */
  windowLeft(instance: Instance, window: Window, politely: boolean): void
  /** Whether the window belongs to another worktree than this launch does. */
  isGuest(window: Window, launch: Launch): boolean
  placementOf(window: Window): { launch: Launch; caller: Caller }
  /** A load or a check has ended, and may have shown that some windows need another environment. */
  worked(instance: Instance): void
  /** The instance can no longer answer for the guests of this worktree. */
  sharingEnded(instance: Instance, root: string, reason: string): void
  /** The instance serves no more windows. `stopped` resolves once its processes are gone. */
  retired(instance: Instance, stopped: Promise<void>): void
}

/** What an instance is started with. */
export interface Origin {
  launch: Launch
  /** The window that the instance is started for. */
  first: Window
  habits: Habits
  offer: JsonObject
  /** If `first` is a guest: the options of the previous server of the same base. */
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
  readonly rest: Rest
  readonly log: Log
  /** When a window last sent something or left, in milliseconds since 1970. */
  lastUsed = Date.now()
  /** When a window last sent a request or an edit. */
  private lastActive = Date.now()
  readonly worktrees: Worktrees
  /** How many windows have ever joined. */
  joins = 0
  /** The instance that is to take over the windows. Meanwhile this one may be in any state. */
  successor: Instance | undefined
  /** Why this instance was started beside another with the same sharing key. New windows join the other. */
  splitReason: SplitReason | undefined
  /** Why its worktree is not served by the instance of another worktree. */
  unsharedBecause: string | undefined
  private readonly lifecycle: Lifecycle
  private readonly disk = new OpenFiles(
    () => this.roots,
    (key) => {
      if (!this.files.isWatching) this.freshness.checking.touched(uriPath(key) ?? '', true)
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
        changed: (changes) => this.router.filesChanged(changes),
        touched: (path, isWatched) => {
          this.freshness.checking.touched(path, isWatched)
          this.worktrees.touched(path)
        },
        failed: (reason) => {
          this.log.warn(reason)
          this.router.watchingFailed(reason)
          this.worktrees.endAll(UNWATCHED)
        },
        // With no window in the base, changes wait: until one returns, or until they are known not to end the sharing.
        isPaused: () => this.rest.isOn && !this.worktrees.areCompared,
      },
      habits.worktrees !== undefined,
    )
    this.freshness = new Freshness(this, this.files, (path) => this.rest.changed(path))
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
      judge: new QueryJudge(this, (window) => owner.placementOf(window)),
      log: this.log,
      host: {
        roots: () => (isDeepStrictEqual(this.roots, ownFolders) ? undefined : this.roots),
        initialized: (refused) => {
          this.freshness.followRoots()
          if (refused === undefined) this.freshness.introduceRoots()
          this.lifecycle.initialized(refused)
        },
        loaded: () => {
          this.worktrees.loaded()
          owner.worked(this)
        },
        saved: () => this.freshness.saved(),
        worked: (token, kind) => {
          this.freshness.worked(token, kind)
          if (kind === 'begin') this.rest.began(token)
          else if (router.server.habits.check?.token.test(token)) owner.worked(this)
        },
        foldersChanged: (window, event) => owner.foldersChanged(window, event),
        settingsChanged: (window) => owner.settingsChanged(window),
        split: (windows, reason) => owner.split(this, windows, reason),
        expected: () => owner.expectedAt(this),
        isGuest: (window) => owner.isGuest(window, launch),
        windowLeft: (window, politely) => {
          this.touch(window)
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
      isGuest: (window) => owner.isGuest(window, this.launch),
      isRunning: () => this.pid > 0,
      stop: (reason) => void this.stop(reason),
    })
    this.worktrees = new Worktrees(() => this.launch, {
      router,
      disk: this.disk,
      whyUnfit: () => this.whyUnfitForGuests(),
      unbuilt: () => this.freshness.unbuiltFiles,
      compared: () => this.freshness.catchUp(),
      ended: ({ own }, reason) => owner.sharingEnded(this, own.root, reason),
    })
    this.lifecycle = new Lifecycle(router, this.log, {
      launch: () => this.launch,
      spawned: () => this.freshness.reset(),
      isolate: (window) => owner.split(this, [window], 'crashes'),
      stop: (reason, problem) => void this.stop(reason, problem),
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
  get isAbandoned(): boolean {
    if (this.router.server.isUp || this.pid === 0) return false
    const { state } = this.lifecycle
    return state.kind === 'starting' ? state.hasFirstLeft : this.windows.size === 0 && this.joins > 0
  }

  /** Whether the instance was split off after crashes and has crashed since, so that its window's text is the cause. */
  get hasCulprit(): boolean {
    return this.splitReason === 'crashes' && this.lifecycle.hasCrashed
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

  /** What keeps the instance from serving this window, though their sharing keys agree. */
  conflict(window: Window): string | undefined {
    if (window.role === 'query') return undefined
    return capabilityConflict(this, window) ?? settingConflict(this, window) ?? this.variableConflict(window)
  }

  /** Names a variable that a load or a check has read, and that has another value for this window. */
  variableConflict(window: Window): string | undefined {
    const launch = window.role === 'query' ? undefined : this.owner.placementOf(window).launch
    const name = launch && this.freshness.variableApart(launch)
    return name && `variable ${name}`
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

  /** Stops one root: a worktree among several, or else the instance. */
  async stopRoot(path: string, reason: string): Promise<void> {
    const root = this.roots.includes(path) ? this.folder : path
    if (this.worktrees.roots.every((each) => each === root)) return this.stop(reason)
    this.log.info(`dropping the worktree ${root}: ${reason}`)
    for (const window of this.worktrees.windowsOf(root)) disconnect(this.router, window, reason)
    this.worktrees.remove(root)
  }

  /** Resolves once the server has answered `initialize`. Rejects if the instance ends first. */
  whenUp(): Promise<void> {
    return this.lifecycle.whenUp()
  }

  /**
   * The only window has changed the options that these `parts` of the key name. The key follows, so that it can stay.
   */
  takeOptions({ keyParts }: Launch, parts: string[]): void {
    const { keyParts: before, habits } = this.launch
    const isOption = ([name]: [string, string]): boolean => name.startsWith('option ')
    const kept = Object.entries(before).filter((part) => !isOption(part))
    this.launch = {
      ...this.launch,
      keyParts: Object.fromEntries([...kept, ...Object.entries(keyParts).filter(isOption)]),
    }
    this.freshness.hasOldSettings ||= parts.some(
      (name) => !habits.settings?.appliesAtOnce(name.slice('option '.length)),
    )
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
    if (this.joins++ > 0 && !window.overlay) this.freshness.joining(window)
    this.router.join(window, inbox, arrival)
    // Writing the log can wait until the window has its answer.
    process.nextTick(() => this.log.info(`${String(window)} joined`))
    // Whoever opens an editor during a crash loop may have just mended the cause, so the backoff is skipped.
    if (arrival !== 'merged') this.start()
  }

  /** Lets a window go on to another instance, and returns its inbox. */
  moveOut(window: Window): Inbox {
    const inbox = this.router.moveOut(window)
    this.worktrees.moved(window)
    this.rest.left(window)
    return inbox
  }

  /** Loads a worktree again. The server can load only the base, so a guest worktree moves to a server of its own. */
  reload(root: string): void {
    if (root !== this.folder && !this.roots.includes(root))
      return this.worktrees.overlayOf(root)?.end('it has asked for a load of its own')
    this.router.reload(this.router.server.habits.reloadMethod)
  }

  receive(window: Window, message: Message): void {
    this.touch(window)
    const isWork =
      message.kind === 'request'
        ? message.method !== 'shutdown'
        : message.kind === 'notification' && EDITING.test(message.method)
    if (isWork) this.lastActive = this.lastUsed
    if (isWork && this.isAsleep) this.start()
    this.router.fromWindow(window, message)
  }

  /** Disconnects the windows and ends the server. `reason` is for the log, and `problem` for the windows. */
  stop(reason: string, problem = reason): Promise<void> {
    if (this.ended !== undefined) return this.lifecycle.stopProcess()
    this.lifecycle.end(problem)
    this.log.info(`stopping: ${reason}`)
    for (const window of [...this.windows]) disconnect(this.router, window, problem)
    const stopped = Promise.all([this.lifecycle.stopProcess(), this.textProcess.close()]).then(() => {})
    this.router.dispose()
    for (const part of [this.freshness.checking, this.rest, this.files, this.disk]) part.close()
    this.owner.retired(this, stopped)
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
    return this.files.isWatching ? undefined : UNWATCHED
  }
}
