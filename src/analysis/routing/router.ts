import type { FileEvent } from 'vscode-languageserver-protocol'
import type { Body } from '../../protocol/body.js'
import { ErrorCode, MessageType, type Message } from '../../protocol/message.js'
import { Inbox } from '../calls/inbox.js'
import type { MacroFailures } from '../diagnostics/macro-failures.js'
import { listText } from '../diagnostics/publications.js'
import type { Overlay } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Activity } from '../server-state/activity.js'
import type { Wait } from '../server-state/loading.js'
import type { Settings } from '../settings/settings.js'
import type { Views } from '../views/views.js'
import type { Arrival } from './membership.js'
import type { Reload } from './reloads.js'
import { wire, type Parts, type RouterOptions } from './wiring.js'

export type { Arrival }

/** After so many crashes while views differ, windows with unsaved text get servers of their own. */
export const CRASHES_TO_SPLIT = 2

/**
 * All that passes between the windows of one instance and its server, across restarts of the process. This class is
 * what the instance sees of it: questions first, and then all that can happen, each of which goes through `run`.
 */
export class Router {
  private readonly parts: Parts

  constructor(private readonly options: RouterOptions) {
    this.parts = wire(options)
  }

  get windows(): ReadonlySet<Window> {
    return this.parts.windows
  }

  get server(): ServerLink {
    return this.parts.server
  }

  get activity(): Pick<
    Activity,
    | 'isBusy'
    | 'hasFailed'
    | 'hasLoaded'
    | 'hasBuilt'
    | 'hasEverLoaded'
    | 'isWarm'
    | 'hasBeenWarm'
    | 'reportsLoad'
    | 'status'
  > {
    return this.parts.activity
  }

  get settings(): Pick<Settings, 'options' | 'conflict' | 'switched'> {
    return this.parts.settings
  }

  get views(): Pick<Views, 'differencesOf'> {
    return this.parts.views
  }

  get viewsDiffer(): boolean {
    return this.windows.size > 1 && [...this.windows].some((window) => !this.parts.views.isShown(window))
  }

  /**
   * Whether the server publishes diagnostics of open documents unasked, so that differing views can hardly share it.
   */
  get isPushing(): boolean {
    return this.parts.diagnostics.pushes.isPushing
  }

  /** Whether all that the server publishes is about the disk, and so none of it about a guest's view. */
  get publishesOnlyChecks(): boolean {
    return this.parts.diagnostics.pushes.areAboutDisk
  }

  get macroFailures(): Pick<MacroFailures, 'exist'> {
    return this.parts.diagnostics.macroFailures
  }

  get registeredMethods(): string[] {
    return [...new Set(this.parts.registrations.all.map(({ method }) => method))]
  }

  /** Whether the server has loaded and is idle, and no window waits for an answer. */
  get isAtRest(): boolean {
    const { activity } = this.parts
    return (
      activity.hasLoaded && !activity.isBusy && ![...this.windows].some((window) => this.isWaiting(window))
    )
  }

  /** Whether the server is warm, and is not expected to publish any more on the text that it has. */
  get hasReportedAll(): boolean {
    const { activity, diagnostics } = this.parts
    return activity.isWarm && diagnostics.pushes.quietAt <= this.options.clock.now()
  }

  /** Whether some window waits for the server, and the server for no window. */
  get isAwaited(): boolean {
    return !this.parts.serverRequests.areOpen && [...this.windows].some((window) => this.isWaiting(window))
  }

  isWaiting(window: Window): boolean {
    const { inboxes, tests } = this.parts
    return tests.involves(window) || [...inboxes.of(window).calls].some(({ isLongPoll }) => !isLongPoll)
  }

  hasQueued(window: Window): boolean {
    return this.parts.inboxes.of(window).queue.length > 0
  }

  /** Whether the window waits for the end of another's request that cannot be interrupted. */
  isBlocked(window: Window): boolean {
    return this.parts.turns.isBlocked(window)
  }

  /** What the window has under way that a move would break off. Any request that cannot be sent twice is a command. */
  workOf(window: Window): 'tests' | 'command' | undefined {
    if (this.parts.tests.involves(window)) return 'tests'
    const calls = [...this.parts.inboxes.of(window).calls]
    return calls.some(({ state, nature }) => state.kind === 'running' && nature !== 'pure')
      ? 'command'
      : undefined
  }

  /** A new window, or one that moves here with its buffers and inbox. */
  join(window: Window, inbox = new Inbox(), arrival: Arrival = 'asked'): void {
    this.run(({ membership }) => membership.join(window, inbox, arrival))
  }

  leave(window: Window, politely = false): void {
    this.run(({ membership }) => membership.leave(window, politely))
  }

  /** The window goes on to another instance, with the returned inbox. */
  moveOut(window: Window): Inbox {
    return this.run(({ membership }) => membership.moveOut(window))
  }

  fromWindow(window: Window, message: Message): void {
    this.run(({ fromWindow }) => fromWindow.take(window, message))
  }

  fromServer(message: Message): void {
    this.run(({ fromServer }) => fromServer.take(message))
  }

  /** Begins the one handshake with a new process. */
  serverStarted(write: (body: Body) => void): void {
    this.run(({ handshake }) => handshake.begin(write))
  }

  /** A running request may have caused a crash, so it is sent only once more; twice if another view may have. */
  serverLost(crashed: boolean): void {
    this.run(({ driver, windows, server, running, loading }) => {
      server.detach()
      const message = 'the language server ended while working on this request'
      const { viewsDiffer } = this
      const repeats = viewsDiffer ? CRASHES_TO_SPLIT : 1
      running.takeBack(
        undefined,
        { code: ErrorCode.RequestFailed, message },
        ({ setbacks }) => !crashed || setbacks.crashes++ < repeats,
      )
      driver.emit('serverLost')
      // Nobody must notice that the server has slept, or that another window's text has crashed it.
      if (!crashed || viewsDiffer) for (const window of windows) loading.addMoved(window, 'all')
    })
  }

  serverWrote(lines: string[]): void {
    this.run(({ stderr }) => stderr.take(lines))
  }

  /** Makes requests fail with this reason, where they would wait, until a server is up. */
  serverUnavailable(reason: string): void {
    this.run(({ inboxes }) => (inboxes.outage = reason))
  }

  /** Makes the server load again, and has some requests wait for that. */
  reload(reload: Reload): void {
    this.run(({ reloads }) => reloads.start(reload))
  }

  /** Has the server build again if the load that has just ended is not whole. */
  verifyLoad(rebuildMethods: string[]): void {
    this.run(({ reloads }) => reloads.verify(rebuildMethods))
  }

  /** While a window is on trial, its requests wait as for a load. */
  setOnTrial(window: Window, wait: Wait | undefined): void {
    this.run(({ loading: { onTrial } }) => (wait ? onTrial.set(window, wait) : onTrial.delete(window)))
  }

  /** Has the requests of one window, or of all, wait until the returned function is called. */
  hold(window: Window | undefined, why: string): () => void {
    const release = this.parts.holds.add(window, why)
    return () => this.run(release)
  }

  /** Marks the check's diagnostics for this file as being about an earlier text, or takes that mark away. */
  setOutdated(key: string, isOutdated: boolean): void {
    this.run(({ diagnostics }) => diagnostics.fromDisk.setOutdated(key, isOutdated))
  }

  /** Has the server run its check, such as `cargo check`: for all files, or as a save of this one would. */
  check(uri: string | undefined): void {
    const { check } = this.server.habits
    const params = { textDocument: uri === undefined ? null : { uri } }
    if (check) this.run(({ server }) => server.notify(check.method, params))
  }

  /** The check's results may have begun or ceased to be current. With `areVoid`, the present ones never will be. */
  checksChanged(areVoid: boolean): void {
    this.run(({ diagnostics }) => {
      if (areVoid) diagnostics.fromDisk.voidResults()
      diagnostics.briefings.briefAll()
    })
  }

  /** Lets an agent be sent diagnostics, as a message of its own would. */
  listen(window: Window): void {
    this.run(({ agents }) => agents.listen(window))
  }

  /** The text of a file that the router has read has changed; with `overlay`, in that worktree. */
  diskChanged(key: string, overlay?: Overlay): void {
    this.run(({ diskChanges }) => diskChanges.textChanged(key, overlay))
  }

  /** Takes a batch of the watcher's events; with `overlay`, from that worktree. */
  filesChanged(changes: FileEvent[], overlay?: Overlay): void {
    this.run(({ diskChanges }) => diskChanges.filesChanged(changes, overlay))
  }

  /** Tells the server of changes that were kept from it, so that it has read them before the next request. */
  catchUp(changes: FileEvent[]): void {
    if (changes.length > 0) this.run(({ diskChanges }) => diskChanges.catchUp(changes))
  }

  /**
   * Tells the server of root files that its load will not read, so that it answers pulls all the same. It marks an
   * excluded file as such when that is opened.
   */
  introduceRoots(missing: string[], excluded: string[]): void {
    this.run(({ views, server }) => {
      views.setMissingRoots(missing)
      for (const key of excluded) views.showFromDisk(key, server.habits.readsLate?.(key) ?? '')
    })
  }

  /** The server can answer for this worktree, which differs from the base by these files. */
  overlayCompared(overlay: Overlay, differing: string[]): void {
    this.run(({ views, windows }) => {
      for (const key of differing) views.diskChanged(key)
      for (const window of windows) if (window.overlay === overlay) window.checker?.update()
    })
  }

  /** Takes a publication of a guest's checker. */
  checked(window: Window, uri: string, list: unknown): void {
    this.run(({ diagnostics }) => diagnostics.fromDisk.checked(window, uri, listText(list)))
  }

  watchingFailed(reason: string): void {
    this.run(({ windows, registrations }) => {
      for (const window of windows) window.log(MessageType.Warning, reason)
      registrations.letWindowsWatch()
    })
  }

  /** Makes several calls count as one event: no waiting message goes on between them. */
  together(calls: () => void): void {
    this.run(calls)
  }

  dispose(): void {
    this.parts.driver.stop()
  }

  private run<Result>(job: (parts: Parts) => Result): Result {
    return this.parts.driver.run(() => job(this.parts))
  }
}
