import { basename } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import { folderOf, startingFolders } from '../../protocol/folders.js'
import { refusal } from '../../protocol/handshake.js'
import { dig, type JsonObject } from '../../protocol/json.js'
import type { InstanceState } from '../../protocol/lsp-mux.js'
import { MessageType, type Message } from '../../protocol/message.js'
import { EDITING } from '../../protocol/methods.js'
import { uriPath } from '../../protocol/uri.js'
import { systemClock } from '../../util/clock.js'
import type { Inbox } from '../calls/inbox.js'
import { Features } from '../capabilities/features.js'
import { prefixed, type Log, type SplitReason } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import type { Habits } from '../habits/habits.js'
import { Supervisor } from '../process/supervisor.js'
import { TextProcess } from '../process/text-process.js'
import { CRASHES_TO_SPLIT, Router, type Arrival } from '../routing/router.js'
import { differences } from '../settings/values.js'
import { OpenFiles } from '../watching/open-files.js'
import { WatchedFiles } from '../watching/watched-files.js'
import type { Launch } from '../workspace/launch.js'
import { Freshness } from './freshness.js'
import { Rest } from './rest.js'
import { Worktrees } from './worktrees.js'

const UP_POLL_MS = 20
const FOLDERS_CHANGED = 'workspace/didChangeWorkspaceFolders'
const UNWATCHED = "the daemon does not watch the server's files"

export interface InstanceOwner {
  foldersChanged(window: Window, event: unknown): void
  settingsChanged(window: Window): void
  split(instance: Instance, windows: Window[], reason: SplitReason): void
  /** The windows that are to move to it once it is warm. */
  expectedAt(instance: Instance): Window[]
  /** The window has ended; `politely` if by `shutdown`. */
  windowLeft(instance: Instance, window: Window, politely: boolean): void
  /** Whether the window is of another worktree than this launch. */
  isGuest(window: Window, launch: Launch): boolean
  /** How a server of the window's own would be started. */
  launchOf(window: Window): Launch | undefined
  /** A load or a check has ended, and may have shown that some of its windows need another environment. */
  worked(instance: Instance): void
  /** It cannot answer for the guests of this worktree. */
  sharingEnded(instance: Instance, root: string, reason: string): void
  /** It serves no more windows, and `stopped` settles once its processes are gone. */
  retired(instance: Instance, stopped: Promise<void>): void
}

/** What an instance is started with. */
export interface Origin {
  launch: Launch
  /** The window that it is started for. */
  first: Window
  habits: Habits
  offer: JsonObject
  /** The options of the server that this one follows, if it is for guests of that one's base. */
  inherited: unknown
}

export interface Usage {
  windows: Window[]
  lastUsed: number
  /** For how long there has been no window; undefined while there is one. */
  idleSeconds: number | undefined
}

/** A language server and its state. It outlives the server's process, which it starts again at need. */
export class Instance {
  launch: Launch
  readonly router: Router
  readonly freshness: Freshness
  readonly rest: Rest
  readonly log: Log
  /** When a window last sent something or left, in milliseconds since 1970. */
  lastUsed = Date.now()
  /** When a window last asked or edited. */
  private lastActive = Date.now()
  isAsleep = false
  readonly worktrees: Worktrees
  /** How many windows have joined it. */
  joins = 0
  /** The instance that is to take over its windows. */
  successor: Instance | undefined
  /** Why it was started beside another of its sharing key. New windows join that one. */
  splitReason: SplitReason | undefined
  /** Why its worktree is not served by the instance of another. */
  unsharedBecause: string | undefined
  /** Once it has been stopped: why. */
  ended: string | undefined
  private hasFirstLeft = false
  private crashes = { all: 0, whileViewsDiffered: 0 }
  private readonly supervisor: Supervisor
  private readonly disk = new OpenFiles(
    () => this.roots,
    (key) => {
      if (!this.files.isWatching) this.freshness.checking.touched(uriPath(key) ?? '', true)
      this.router.diskChanged(key)
    },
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
        // Guests need the base's changes, but not one that is about to end the sharing.
        isHeld: () => this.rest.isOn && !this.worktrees.areSettled,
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
      log: this.log,
      host: {
        roots: () => (isDeepStrictEqual(this.roots, ownFolders) ? undefined : this.roots),
        initialized: (refused) => {
          this.freshness.followRoots()
          this.supervisor.initialized(refused)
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
          // What it has just saved, its own server would have heard of too.
          const saved = !window.overlay && this.rest.isOn ? this.files.take() : []
          if (saved.length > 0) router.filesChanged(saved)
          this.rest.left(window)
          this.hasFirstLeft ||= window === first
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
      settling: () => this.freshness.catchUp(),
      ended: ({ own }, reason) => owner.sharingEnded(this, own.root, reason),
    })
    this.supervisor = new Supervisor(router.server, this.log, {
      launch: () => this.launch,
      started: (write) => {
        this.freshness.reset()
        router.serverStarted(write)
      },
      message: (message) => router.fromServer(message),
      wrote: (lines) => router.serverWrote(lines),
      lost: (crashed) => router.serverLost(crashed),
      crashed: (how, problem) => this.crashed(how, problem),
      unavailable: (reason) => router.serverUnavailable(reason),
      keepsCrashing: (message) => this.tellWindows(message),
    })
  }

  get windows(): ReadonlySet<Window> {
    return this.router.windows
  }

  /** Its windows, and those that are on their way to it. */
  get users(): Window[] {
    return [...this.windows, ...this.owner.expectedAt(this)]
  }

  get roots(): string[] {
    return this.launch.roots
  }

  /** The first root, or else where it runs. */
  get folder(): string {
    return this.launch.folder
  }

  get pid(): number {
    return this.supervisor.pid
  }

  /** How many bytes wait for the server to read them. */
  get backlog(): number {
    return this.supervisor.backlog
  }

  get secondsSinceWork(): number {
    return (Date.now() - this.lastActive) / 1000
  }

  /** For how long its windows have been silent; undefined unless it could sleep now. */
  get silentSeconds(): number | undefined {
    return this.windows.size > 0 && this.router.isAtRest ? this.secondsSinceWork : undefined
  }

  /** Whether its server has not answered `initialize`, and the windows that waited for that have given up. */
  get isAbandoned(): boolean {
    const { server } = this.router
    if (server.isUp || this.pid === 0) return false
    return server.result === undefined ? this.hasFirstLeft : this.windows.size === 0 && this.joins > 0
  }

  /** Whether it was split off after crashes, and has crashed since. */
  get holdsCulprit(): boolean {
    return this.splitReason === 'crashes' && this.crashes.all > 0
  }

  get state(): InstanceState {
    if (this.isAsleep) return 'asleep'
    const { server, activity } = this.router
    if (server.isUp) return activity.isBusy ? 'indexing' : 'ready'
    return server.result === undefined ? 'starting' : 'restarting'
  }

  /** All the roots of one of its worktrees. */
  rootsOf(root: string): string[] {
    return root === this.folder && this.roots.length > 0 ? this.roots : [root]
  }

  /** The use of one of its worktrees; or of all of it, without a root. */
  usage(root?: string): Usage {
    const own = root === undefined ? undefined : this.worktrees.usageOf(root)
    const { windows, lastUsed = this.lastUsed } = own ?? { windows: [...this.windows] }
    const idleSeconds = windows.length > 0 ? undefined : Math.max(0, Date.now() - lastUsed) / 1000
    return { windows, lastUsed, idleSeconds }
  }

  /** What keeps it from serving this window, though their sharing keys agree. */
  conflict(window: Window): string | undefined {
    if (window.role === 'query') return undefined
    const { server, settings } = this.router
    const { decisive, settings: habits } = server.habits
    const [own, offer] = [window.features, new Features(server.offer)]
    const capability = decisive.find(
      ({ path, feature }) => own.has(feature) && own.has(path) !== offer.has(path),
    )
    if (capability) return `capability ${capability.path}`
    // Behind a script the server was not known in time for these to become part of the key.
    const isUnkeyed =
      habits && !this.launch.habits.settings && this.windows.size > Number(this.windows.has(window))
    const [loaded] = isUnkeyed ? differences(habits.load(window.options), habits.load(settings.options)) : []
    const name = loaded ?? settings.conflict(window)
    return name ? `setting ${name}` : this.variableConflict(window)
  }

  variableConflict(window: Window): string | undefined {
    const launch = window.role === 'query' ? undefined : this.owner.launchOf(window)
    const name = launch && this.freshness.variableApart(launch)
    return name && `variable ${name}`
  }

  /** Starts the server now, unless it runs. */
  start(): void {
    this.isAsleep = false
    this.lastActive = Date.now()
    this.supervisor.start()
  }

  /** Ends the process and keeps all else. The next request or edit starts another. */
  sleep(reason: string): void {
    this.log.info(`going to sleep: ${reason}`)
    this.isAsleep = true
    void this.supervisor.stop()
  }

  /** Stops one root: a worktree among several, or else the instance. */
  async stopRoot(path: string, reason: string): Promise<void> {
    const root = this.roots.includes(path) ? this.folder : path
    if (this.worktrees.roots.every((each) => each === root)) return this.stop(reason)
    this.log.info(`dropping the worktree ${root}: ${reason}`)
    for (const window of this.worktrees.windowsOf(root)) this.disconnect(window, reason)
    this.worktrees.remove(root)
  }

  /** Settles once the server has answered its `initialize`. Rejects if the instance ends first. */
  async whenUp(): Promise<void> {
    while (this.ended === undefined && !this.router.server.isUp) await pause(UP_POLL_MS)
    if (this.router.server.result === undefined) throw new Error(this.ended)
  }

  /** Its only window has changed these parts of the key, which are settings. */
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

  /** Its only window has changed its folders. Returns false if the server cannot follow that. */
  takeRoots({ roots, checkout, keyParts }: Launch): boolean {
    const { launch, router } = this
    const isDeclared = dig(router.server.capabilities, 'workspace', 'workspaceFolders', 'changeNotifications')
    // The first is where it runs, and what it resolves paths against.
    if (!(isDeclared || router.registeredMethods.includes(FOLDERS_CHANGED)) || roots[0] !== this.roots[0])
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
    // Whoever opens an editor during a crash loop may have just mended its cause.
    if (arrival !== 'merged') this.start()
  }

  /** Lets a window go on to another instance, and returns its inbox. */
  moveOut(window: Window): Inbox {
    const inbox = this.router.moveOut(window)
    this.worktrees.moved(window)
    this.rest.left(window)
    return inbox
  }

  /** Loads one of its worktrees again. That would be the base, so a guest's moves to a server of its own. */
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

  /** Sends the windows away and ends the server. */
  stop(reason: string, problem = reason): Promise<void> {
    if (this.ended !== undefined) return this.supervisor.stop()
    this.ended = problem
    this.log.info(`stopping: ${reason}`)
    for (const window of [...this.windows]) this.disconnect(window, problem)
    const stopped = Promise.all([this.supervisor.stop(), this.textProcess.close()]).then(() => {})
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
    return this.files.isWatching ? undefined : UNWATCHED
  }

  /** Returns whether a new process is worth starting. */
  private crashed(how: string, problem: string): boolean {
    const neverWorked = this.router.server.result === undefined
    for (const window of [...this.windows]) if (window.phase === 'waiting') this.dismiss(window, problem)
    if (neverWorked) this.tellWindows(`ra-multiplex: ${problem}`)
    if (neverWorked || this.windows.size === 0) void this.stop(`the server ${how}`, problem)
    else this.isolateCulprit()
    return this.ended === undefined
  }

  /** Any unsaved text may be what crashes the server. With a server each, only the culprit's goes on crashing. */
  private isolateCulprit(): void {
    const { router, crashes } = this
    crashes.all++
    if (!router.viewsDiffer || ++crashes.whileViewsDiffered < CRASHES_TO_SPLIT) return
    crashes.whileViewsDiffered = 0
    for (const window of this.windows)
      if (router.views.differencesOf(window).size > 0) this.owner.split(this, [window], 'crashes')
  }

  /** A client is told nothing: it keeps its unanswered requests, and comes back with them. */
  private disconnect(window: Window, reason: string): void {
    if (window.hasClient) window.link.close()
    this.dismiss(window, reason)
  }

  private dismiss(window: Window, reason: string): void {
    if (window.phase === 'waiting') window.send(refusal(window.initializeId, reason))
    this.router.leave(window)
    window.link.close()
  }

  private tellWindows(message: string): void {
    for (const window of this.windows) window.showMessage(MessageType.Error, message)
  }
}
