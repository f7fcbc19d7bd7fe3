// Builds the parts of one router, and hands each what it uses. Only the router sees them all.
import type { JsonObject } from '../../protocol/json.js'
import type { Notification, Request } from '../../protocol/message.js'
import { Answers } from '../calls/answers.js'
import type { Call } from '../calls/call.js'
import { EmptyFiles } from '../calls/empty-files.js'
import { Inboxes, type MessageHandler } from '../calls/inboxes.js'
import { LostTime } from '../calls/lost-time.js'
import { Menus } from '../calls/menus.js'
import { ResultIds } from '../calls/result-ids.js'
import { RunningCalls } from '../calls/running-calls.js'
import { TestRuns } from '../calls/test-runs.js'
import { FETCHING_SETTINGS, Turns } from '../calls/turns.js'
import { Diagnostics } from '../diagnostics/diagnostics.js'
import type { Overlay, Ports, Splitter } from '../endpoints/ports.js'
import { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Habits } from '../habits/habits.js'
import { Activity } from '../server-state/activity.js'
import { Loading } from '../server-state/loading.js'
import { Refreshes } from '../server-state/refreshes.js'
import { Registrations } from '../server-state/registrations.js'
import { Stderr } from '../server-state/stderr.js'
import { Trace } from '../server-state/trace.js'
import { Settings } from '../settings/settings.js'
import { Views } from '../views/views.js'
import { Agents } from './agents.js'
import { Checks } from './checks.js'
import { DiskChanges } from './disk-changes.js'
import { Documents } from './documents.js'
import { notificationRoutes, requestRoutes } from './from-server.js'
import { controlHandlers, documentHandlers, workspaceHandlers, type WindowHandlers } from './from-window.js'
import { Handshake, type Start } from './handshake.js'
import { ServerRequests } from './server-requests.js'
import { TextCalls } from './text-calls.js'

const LOADING = 'the server is loading'

/** What a router needs from whoever owns it. */
export interface Host {
  /** The server's folders, if they are not the first window's own. */
  roots(): string[] | undefined
  /** The handshake ended; with a reason if the server refused it. */
  initialized(refusal?: string): void
  /** The window has ended; `politely` if by `shutdown`. It is not called for one that moves. */
  windowLeft(window: Window, politely: boolean): void
  /** Files have changed on disk, and an agent is there. */
  saved(): void
  /** A load has ended. */
  loaded(): void
  foldersChanged(window: Window, event: unknown): void
  /** The window's settings may belong on another instance. */
  settingsChanged(window: Window): void
  split: Splitter<Window>
  /** The windows that are to move here once the server is warm. */
  expected(): Window[]
  /** Whether the window is, or would be, of another worktree than the server. */
  isGuest(window: Window): boolean
  /** The server has begun or ended the work of this progress token. */
  worked(token: string, kind: 'begin' | 'end'): void
}

export interface RouterOptions extends Ports {
  host: Host
  /** The window that the server is started for. */
  first: Window
  /** The options of the server that this one follows, if it is for guests of that one's base. */
  inherited?: unknown
  habits: Habits
  offer: JsonObject
}

export interface Parts {
  windows: Set<Window>
  server: ServerLink
  handshake: Handshake
  views: Views
  running: RunningCalls
  resultIds: ResultIds
  menus: Menus
  turns: Turns
  lostTime: LostTime
  inboxes: Inboxes
  tests: TestRuns
  registrations: Registrations
  loading: Loading
  activity: Activity
  refreshes: Refreshes
  trace: Trace
  settings: Settings
  diagnostics: Diagnostics
  serverRequests: ServerRequests
  agents: Agents
  checks: Checks
  textCalls: TextCalls
  stderr: Stderr
  emptyFiles: EmptyFiles
  diskChanges: DiskChanges
  fromWindow: Map<string, WindowHandlers[string]>
  routeNotification(message: Notification): void
  routeRequest(message: Request): void
  /** The server has changed, and with it every view. */
  changedFromOutside(): void
}

export function wire(options: RouterOptions, handler: MessageHandler): Parts {
  const { clock, disk, files, checkState, textServer, log, host, first } = options
  const windows = new Set<Window>()
  const server = new ServerLink(options.habits, options.offer, log)
  const { split } = host
  const work = (): void => inboxes.work()
  const requeue = (call: Call): void => inboxes.addFirst(call)
  const changedFromOutside = (keys?: string[], overlay?: Overlay): void => {
    for (const window of server.isUp ? windows : []) {
      if (keys?.every((key) => !window.isConcerned(key, overlay))) continue
      refreshes.changedFromOutside(window)
      diagnostics.changedFromOutside(window, keys)
    }
  }

  const menus = new Menus()
  const views: Views = new Views(server, disk, clock, {
    changing: (author) => diagnostics.pushes.changing(author),
    sent: (key, isAsOnDisk) => diagnostics.pushes.serverGot(key, isAsOnDisk),
    closed: (key, isHeld) => {
      for (const part of [diagnostics, menus, registrations]) part.serverClosed(key, isHeld)
    },
    reloads: (isMissed) => loading.expectAfterSwitch(isMissed),
  })
  const registrations: Registrations = new Registrations(windows, server, files, clock)
  const loading: Loading = new Loading(clock, (wasForSwitch) => {
    if (!wasForSwitch) host.loaded()
    if (server.habits.status && !wasForSwitch) changedFromOutside()
    work()
  })
  const activity: Activity = new Activity(windows, server, loading, clock, {
    idle: () => diagnostics.serverIdle(),
    worked: (token, kind) => host.worked(token, kind),
  })
  const refreshes = new Refreshes(server, views, loading, clock, (window) => diagnostics.refresh(window))
  const trace = new Trace(windows, server, first)
  const settings = new Settings({
    first,
    inherited: options.inherited,
    server,
    clock,
    expected: host.expected,
    isGuest: host.isGuest,
    place: host.settingsChanged,
    applied: (window) => {
      registrations.settingsChanged()
      refreshes.changedFromOutside(window)
      diagnostics.changedFromOutside(window)
      diagnostics.updateChecks(window)
      window.checker?.update()
      window.welcome(server)
    },
    fetched: (window) => window && inboxes.putFirst(window),
    work,
  })

  const answers = new Answers(server, views, log, (window, message, receiver) => {
    const call = inboxes.call(window, message, receiver)
    requeue(call)
    return call
  })
  const resultIds = new ResultIds(views)
  const running: RunningCalls = new RunningCalls(server, answers, resultIds, {
    awaitsLoad: (call) => textCalls.awaitsLoad(call),
    answered: (call, response) => {
      diagnostics.answered(call, response)
      if (server.habits.keepsLastMenu) menus.answered(call, response)
    },
    ended: (call, isAnswered) => lostTime.ended(call, isAnswered),
    requeue,
  })
  const lostTime = new LostTime(clock, () => activity.isWarm, split)
  const turns: Turns = new Turns({
    views,
    settings,
    running,
    lostTime,
    clock,
    log,
    split,
    work,
    requeue,
    mayShow: (window) => diagnostics.pushes.mayShow(window),
    refused: (window) => diagnostics.pushes.refused(window),
  })
  const inboxes: Inboxes = new Inboxes({
    server,
    views,
    turns,
    running,
    menus,
    registrations,
    clock,
    handler,
    log,
    isHeldBack: (window) => settings.holdsBack(window),
    whyUnready: (call) => {
      const { window, message } = call
      if (textCalls.awaitsLoad(call)) return LOADING
      if (window.overlay?.isCompared === false) return 'its worktree is being compared with the base'
      if (window.overlay && checks.isUnready(call)) return 'its checker has yet to give its fixes'
      if (registrations.isAwaited(message.method)) return 'the server has yet to register for it'
      if (settings.switched?.areBeingFetched) return FETCHING_SETTINGS
      if (window.isAgent && agents.isUnsynced(call)) return 'earlier changes on disk have yet to be seen'
      return window.role === 'query' && activity.reportsLoad ? LOADING : undefined
    },
    whyEarly: (call) => {
      // The switch to its view may have begun a load.
      if (textCalls.awaitsLoad(call)) return LOADING
      if (emptyFiles.isEarly(call)) return 'the server is being asked about files that its worktree lacks'
      return diagnostics.isEarly(call) ? 'the server is being asked for its diagnostics first' : undefined
    },
  })
  const emptyFiles: EmptyFiles = new EmptyFiles({ server, views, inboxes, running })
  const checks: Checks = new Checks(server, inboxes, settings, checkState)
  const tests = new TestRuns(server, inboxes, clock)
  const diagnostics: Diagnostics = new Diagnostics({
    windows,
    server,
    views,
    turns,
    inboxes,
    running,
    activity,
    registrations,
    settings,
    checkState,
    disk,
    clock,
    split,
  })

  const start = (): Start => ({
    params: first.params,
    roots: host.roots(),
    options: settings.options,
    trace: trace.level,
  })
  const handshake = new Handshake(windows, server, registrations, clock, start, work)
  const serverRequests = new ServerRequests({ windows, server, running, answers, settings, clock })
  const documents = new Documents(views, disk, turns, diagnostics, refreshes, registrations)
  const agents: Agents = new Agents({
    windows,
    server,
    views,
    documents,
    inboxes,
    briefings: diagnostics.briefings,
    checkState,
    disk,
    files,
    clock,
    check: host.saved,
  })
  const textCalls: TextCalls = new TextCalls({ server, loading, inboxes, answers, agents, textServer })
  const diskChanges = new DiskChanges({
    windows,
    server,
    views,
    running,
    emptyFiles,
    loading,
    refreshes,
    agents,
    changedFromOutside,
  })
  const fromWindow = new Map(
    Object.entries({
      ...documentHandlers(documents, (window, key) => {
        ;(window.overlay?.disk ?? disk).check(key)
        changedFromOutside([key], window.overlay?.contains(key) ? window.overlay : undefined)
      }),
      ...workspaceHandlers(disk, files, settings, (window, event) => host.foldersChanged(window, event)),
      ...controlHandlers(server, running, trace, tests),
    }),
  )
  const shared = { windows, handshake, activity, diagnostics, serverRequests }
  const calls = { running, resultIds, menus, turns, lostTime, inboxes, tests }
  return {
    ...shared,
    ...calls,
    server,
    views,
    registrations,
    loading,
    refreshes,
    trace,
    settings,
    agents,
    checks,
    textCalls,
    stderr: new Stderr(windows),
    emptyFiles,
    diskChanges,
    fromWindow,
    routeNotification: notificationRoutes({ ...shared, running, trace, tests }),
    routeRequest: requestRoutes({ ...shared, server, registrations, refreshes }),
    changedFromOutside,
  }
}
