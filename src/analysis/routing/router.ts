import type { FileEvent } from 'vscode-languageserver-protocol'
import type { Body } from '../../protocol/body.js'
import { dig } from '../../protocol/json.js'
import { REPORT } from '../../protocol/lsp-mux.js'
import {
  CANCELLED,
  ErrorCode,
  errorText,
  failure,
  MessageType,
  MODIFIED,
  success,
  type Invalid,
  type Message,
  type Notification,
} from '../../protocol/message.js'
import { TO_CLIENT } from '../../protocol/resumption.js'
import { shapeProblem } from '../../protocol/shapes.js'
import type { Call } from '../calls/call.js'
import { Inbox } from '../calls/inbox.js'
import type { MacroFailures } from '../diagnostics/macro-failures.js'
import { listText } from '../diagnostics/publications.js'
import { outline } from '../endpoints/outline.js'
import type { Overlay } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Activity } from '../server-state/activity.js'
import { DIAGNOSTIC_REFRESH } from '../server-state/refreshes.js'
import { CHANGE } from '../settings/ports.js'
import type { Settings } from '../settings/settings.js'
import type { Views } from '../views/views.js'
import { wire, type Parts, type RouterOptions } from './wiring.js'

/** More than any editor has open; it bounds what a broken one can make the daemon keep. */
const MAX_OPEN_REQUESTS = 100_000
/** After so many crashes while views differ, windows with unsaved text get servers of their own. */
export const CRASHES_TO_SPLIT = 2
/** What an editor sends before it gets to work. */
const OPENING = /^(initialized|workspace\/didChangeConfiguration|\$\/setTrace|shutdown|exit)$/

/**
 * How a window comes to an instance.
 * - `asked`: by its own doing, so it takes the server as it finds it.
 * - `unasked`: it must not notice, so its requests wait for a load.
 * - `merged`: the same, and all that it shows holds here too.
 */
export type Arrival = 'asked' | 'unasked' | 'merged'

/** All that passes between the windows of one instance and its server, across restarts of the process. */
export class Router {
  private readonly parts: Parts
  private static ticks = 0

  constructor(private readonly options: RouterOptions) {
    this.parts = wire(options, {
      admit: (window, item) => this.admit(window, item),
      handle: (window, item) => this.handle(window, item),
      expel: (window, error) => this.expel(window, error),
    })
  }

  get windows(): ReadonlySet<Window> {
    return this.parts.windows
  }

  get server(): ServerLink {
    return this.parts.server
  }

  get activity(): Pick<
    Activity,
    'isBusy' | 'hasFailed' | 'hasLoaded' | 'hasEverLoaded' | 'isWarm' | 'reportsLoad' | 'status'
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

  /** Whether it pushes about the view on show, so that windows with different text can hardly share it. */
  get isPushing(): boolean {
    return this.parts.diagnostics.pushes.isPushing
  }

  /** Whether all that it publishes is about the disk, and so none of it about a guest's view. */
  get publishesOnlyChecks(): boolean {
    return this.parts.diagnostics.pushes.areAboutDisk
  }

  get macroFailures(): Pick<MacroFailures, 'exist'> {
    return this.parts.diagnostics.macroFailures
  }

  get registeredMethods(): string[] {
    return [...new Set(this.parts.registrations.all.map(({ method }) => method))]
  }

  /** Whether it has loaded, and no window waits for anything of it. */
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
    return calls.some(({ serverId, nature }) => serverId !== undefined && nature !== 'pure')
      ? 'command'
      : undefined
  }

  /** A new window, or one that moves here with its buffers and inbox. */
  join(window: Window, inbox = new Inbox(), arrival: Arrival = 'asked'): void {
    const { windows, server, views, inboxes, handshake, loading, refreshes, agents, lostTime } = this.parts
    windows.add(window)
    window.instanceLog = this.options.log
    for (const part of [views, agents, lostTime]) part.join(window)
    this.parts.settings.add(window)
    inboxes.join(window, inbox)
    window.welcome(server)
    const isUnasked = arrival !== 'asked' || (window.resumed !== undefined && window.phase !== 'ready')
    if (isUnasked && (loading.isOn || !server.isUp)) loading.welcome(window)
    if (window.phase === 'ready') {
      this.makeReady(window, arrival === 'merged')
      if (arrival !== 'merged') refreshes.refreshAll(window)
    } else handshake.answerWindows()
    inboxes.work()
  }

  /** A polite exit and a lost connection both end here. */
  leave(window: Window, politely = false): void {
    if (!this.windows.has(window)) return
    for (const call of this.parts.inboxes.of(window).calls) this.parts.running.abandon(call, CANCELLED)
    this.detach(window)
    this.options.host.windowLeft(window, politely)
  }

  /** Takes back what the window was told of this server, as it goes on to another with the returned inbox. */
  moveOut(window: Window): Inbox {
    const { running, turns, activity, inboxes } = this.parts
    const inbox = inboxes.of(window)
    running.takeBack(window, MODIFIED, () => true)
    turns.renewPolls(window)
    activity.retract(window)
    this.parts.diagnostics.reports.takeBack(window)
    this.detach(window)
    return inbox
  }

  fromWindow(window: Window, sent: Message): void {
    this.options.log.trace?.(`<- ${String(window)}: ${outline(sent)}`)
    const message = window.paths?.fromWindow(sent) ?? sent
    const { inboxes, serverRequests, server, loading } = this.parts
    if (message.kind === 'invalid') return this.rejectMessage(window, message)
    if (message.kind === 'response') {
      if (!window.takeResponse(message)) serverRequests.answer(window, message)
      return inboxes.work()
    }
    // The server's questions go to the last active window.
    if (window.role !== 'query') window.lastActive = ++Router.ticks
    const item = message.kind === 'request' ? inboxes.call(window, message) : message
    const problem =
      item.kind === 'notification' &&
      shapeProblem(item.method, item.params, server.habits.documentNotifications)
    const isHeld = this.parts.settings.holdsBack(window)
    const isStalled = window.phase !== 'waiting' && (!server.isUp || loading.holdsBack(window) || isHeld)
    if (problem) this.complain(window, `${message.method} was ignored: ${problem}`)
    else if (message.method === '$/cancelRequest') this.cancel(window, dig(message.params, 'id'))
    else if (item.kind === 'call' && inboxes.of(window).calls.size > MAX_OPEN_REQUESTS) {
      item.fail({
        code: ErrorCode.RequestFailed,
        message: `past the limit of ${MAX_OPEN_REQUESTS} open requests`,
      })
    } else if (isStalled && /^(shutdown|exit)$/.test(message.method)) {
      // Nobody should wait for a server just to leave.
      this.handle(window, item)
    } else if (isHeld && message.method === CHANGE) this.handle(window, item)
    else {
      if (window.isAgent) this.parts.agents.arrived(window, item)
      if (item.kind !== 'call' || !this.parts.textCalls.take(item)) inboxes.receive(window, item)
    }
    inboxes.work()
  }

  fromServer(message: Message): void {
    const { running, server, inboxes } = this.parts
    this.options.log.trace?.(`<- server: ${outline(message)}`)
    if (message.kind === 'response') {
      const id = serverId(message)
      if (!running.takeResponse(id, message)) server.takeResponse(id, message)
    } else if (message.kind === 'notification') this.parts.routeNotification(message)
    else if (message.kind === 'request') this.parts.routeRequest(message)
    else this.rejectFromServer(message)
    inboxes.work()
  }

  /** Begins the one handshake with a new process. */
  serverStarted(write: (body: Body) => void): void {
    const { server, handshake, settings, views, inboxes, registrations, activity, diagnostics, trace } =
      this.parts
    const isRestart = server.result !== undefined
    server.attach(write)
    settings.switched?.starting()
    handshake.begin((refusal) => {
      if (refusal === undefined) {
        inboxes.outage = undefined
        activity.serverUp(isRestart)
        settings.serverUp()
        trace.update()
        views.announce(isRestart)
        registrations.serverUp(() => (diagnostics.findProviders(), inboxes.work()))
        diagnostics.findProviders()
        this.parts.changedFromOutside()
        // The last process may have ended before it could ask for this.
        if (isRestart && diagnostics.pushes.isPulled) this.parts.refreshes.take(DIAGNOSTIC_REFRESH)
      }
      this.options.host.initialized(refusal)
    })
  }

  /** After a crash, a request is tried once more, as it may be the cause; more often if another view may be. */
  serverLost(crashed: boolean): void {
    const { server, running, resultIds, tests, serverRequests, registrations, activity, diagnostics } =
      this.parts
    server.detach()
    const error = {
      code: ErrorCode.RequestFailed,
      message: 'the language server ended while working on this request',
    }
    const repeats = this.viewsDiffer ? CRASHES_TO_SPLIT : 1
    running.takeBack(undefined, error, (call) => !crashed || call.crashes++ < repeats)
    for (const part of [
      resultIds,
      this.parts.menus,
      tests,
      serverRequests,
      registrations,
      activity,
      diagnostics,
    ])
      part.serverLost()
  }

  serverWrote(lines: string[]): void {
    this.parts.stderr.take(lines)
  }

  /** Makes requests fail with this reason, where they would wait, until a server is up. */
  serverUnavailable(reason: string): void {
    this.parts.inboxes.outage = reason
    this.parts.inboxes.work()
  }

  /** Sends a request that makes the server load again, and has the windows' requests wait for that. */
  reload(method: string): void {
    if (!this.server.isUp) return
    this.expectLoad()
    this.server.ask(method, undefined, () => {})
  }

  /** The server is about to load again, and no window has caused that. */
  expectLoad(): void {
    if (this.server.isUp && this.server.habits.status) this.parts.loading.expect(true)
  }

  /** What the server has published for this file is about an earlier text, or is so no longer. */
  setOutdated(key: string, isOutdated: boolean): void {
    this.parts.diagnostics.fromDisk.setOutdated(key, isOutdated)
  }

  /** Has the server run its outside check: for all, or as a save of this document would. */
  check(uri: string | undefined): void {
    const { check } = this.server.habits
    if (check) this.server.notify(check.method, { textDocument: uri === undefined ? null : { uri } })
  }

  /** Its results may have begun or ceased to be current. With `areVoid`, none that stand will be again. */
  checksChanged(areVoid: boolean): void {
    const { fromDisk, briefings } = this.parts.diagnostics
    if (areVoid) fromDisk.voidResults()
    briefings.briefAll()
  }

  /** Lets an agent hear of diagnostics, as a message of its own would. */
  listen(window: Window): void {
    this.parts.agents.listen(window)
  }

  /** With `overlay`, these two are about that worktree's files. */
  diskChanged(key: string, overlay?: Overlay): void {
    this.parts.diskChanges.textChanged(key, overlay)
    this.parts.inboxes.work()
  }

  filesChanged(changes: FileEvent[], overlay?: Overlay): void {
    this.parts.diskChanges.filesChanged(changes, overlay)
    this.parts.inboxes.work()
  }

  /** Tells the server of changes that were kept from it, so that it has read them before the next request. */
  catchUp(changes: FileEvent[]): void {
    if (changes.length > 0) this.parts.diskChanges.catchUp(changes)
  }

  /** The server can answer for this worktree, which differs from the base by these files. */
  overlayCompared(overlay: Overlay, differing: string[]): void {
    for (const key of differing) this.parts.views.diskChanged(key)
    for (const window of this.windows) if (window.overlay === overlay) window.checker?.update()
    this.parts.inboxes.work()
  }

  /** Takes a publication of a guest's checker. */
  checked(window: Window, uri: string, diagnostics: unknown): void {
    this.parts.diagnostics.fromDisk.checked(window, uri, listText(diagnostics))
  }

  watchingFailed(reason: string): void {
    for (const window of this.parts.windows) window.log(MessageType.Warning, reason)
    this.parts.registrations.letWindowsWatch()
  }

  dispose(): void {
    const { handshake, turns, tests, registrations, refreshes, settings, diagnostics, agents } = this.parts
    for (const part of [agents, handshake, turns, tests, registrations, refreshes, settings, diagnostics])
      part.dispose()
  }

  /** Tells the window all that it has missed. */
  private makeReady(window: Window, isUpToDate: boolean): void {
    const { settings, registrations, activity, refreshes, diagnostics, serverRequests, trace } = this.parts
    window.phase = 'ready'
    trace.update()
    settings.join(window)
    registrations.replay(window)
    activity.replay(window)
    refreshes.join(window)
    diagnostics.join(window, isUpToDate)
    serverRequests.windowReady(window)
    this.parts.stderr.replay(window)
    window.checker?.update()
  }

  private detach(window: Window): void {
    const { windows, inboxes, turns, tests, resultIds, views, loading, refreshes } = this.parts
    const { settings, diagnostics, serverRequests, registrations, trace, lostTime } = this.parts
    windows.delete(window)
    for (const key of window.buffers.keys()) registrations.windowClosed(key)
    for (const part of [inboxes, tests, diagnostics, turns, resultIds, views, loading, refreshes])
      part.leave(window)
    for (const part of [settings, serverRequests, lostTime]) part.leave(window)
    this.parts.emptyFiles.diskChanged(window)
    trace.update()
    inboxes.work()
  }

  /** Returns false if the message must wait until the window's settings have been compared with the server's. */
  private admit(window: Window, item: Call | Notification): boolean {
    if (window.isAtWork) return true
    const { settings } = this.parts
    // Whatever a window sends first stands for its `initialized`.
    if (window.phase === 'answered') {
      this.makeReady(window, false)
      if (window.resumed) this.parts.refreshes.refreshAll(window)
    }
    if (OPENING.test((item.kind === 'call' ? item.message : item).method)) return true
    settings.beganWork(window)
    return !settings.holdsBack(window)
  }

  /** Deals with a message that is the daemon's business, or returns false. */
  private handle(window: Window, item: Call | Notification): boolean {
    const { fromWindow, server, tests, checks } = this.parts
    const { method } = item.kind === 'call' ? item.message : item
    if (method === server.habits.check?.method) this.askedForCheck(window)
    if (window.overlay && server.habits.worktrees?.reloads.test(method))
      window.overlay.end('it has asked for a load of its own')
    if (checks.handle(window, item)) return true
    if (item.kind === 'notification') {
      if (method === 'exit') return this.handleShutdown(window, undefined)
      const handler = fromWindow.get(method)
      const apply = (): boolean =>
        handler !== undefined && handler(window, item.params as never, method) !== false
      return window.isAgent ? this.parts.agents.handle(window, item, apply) : apply()
    }
    if (method === 'shutdown') return this.handleShutdown(window, item)
    if (method === 'initialize')
      item.fail({ code: ErrorCode.InvalidRequest, message: 'this window is already initialized' })
    else if (method === server.habits.tests.start && !item.receiver) tests.request(item)
    else if (window.hasOldLegend && method.startsWith('textDocument/semanticTokens/'))
      item.answer(success(item.message.id, null))
    else if (method === REPORT && window.role === 'query') this.parts.diagnostics.reports.request(item)
    else return false
    return true
  }

  private askedForCheck(window: Window): void {
    window.hasAskedForCheck = true
    this.parts.diagnostics.updateChecks(window)
  }

  private handleShutdown(window: Window, shutdown: Call | undefined): true {
    const { queue, calls } = this.parts.inboxes.of(window)
    // Helix writes `exit` right behind `shutdown`.
    let exits = !shutdown
    for (let item = queue.shift(); item; item = queue.shift()) {
      exits ||= item.kind === 'notification' && item.method === 'exit'
    }
    if (shutdown) calls.delete(shutdown)
    this.leave(window, shutdown !== undefined)
    shutdown?.answer(success(shutdown.message.id, null))
    if (exits) window.link.close()
    return true
  }

  private expel(window: Window, error: unknown): void {
    this.options.log.error(`${String(window)} is disconnected: ${errorText(error)}`)
    window.showMessage(MessageType.Error, `ra-multiplex: this window is disconnected: ${errorText(error)}`)
    this.leave(window)
    window.tellClient(TO_CLIENT.farewell)
    window.link.close()
  }

  private cancel(window: Window, id: unknown): void {
    const { inboxes, running } = this.parts
    for (const call of inboxes.of(window).calls) if (call.isCancelledBy(id)) return running.cancel(call)
  }

  private rejectMessage(window: Window, message: Invalid): void {
    this.options.log.warn(`${String(window)}: ${message.error.message}`)
    if (!message.wasResponse) return window.send(failure(message.id, message.error))
    window.log(MessageType.Error, message.error.message)
    this.parts.serverRequests.answer(window, message)
  }

  private rejectFromServer({ id, error }: Invalid): void {
    this.options.log.warn(`a message of the server was skipped: ${error.message}`)
    this.parts.running.fail(serverId({ id }), { code: ErrorCode.InternalError, message: error.message })
  }

  private complain(window: Window, problem: string): void {
    this.options.log.warn(`${String(window)}: ${problem}`)
    window.log(MessageType.Error, problem)
  }
}

/** Some servers give a number back as a string. */
function serverId({ id }: { id: string }): number {
  return Number(id.startsWith('"') ? id.slice(1, -1) : id)
}
