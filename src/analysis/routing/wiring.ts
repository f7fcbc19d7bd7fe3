// Builds the parts of one router. Each is handed only parts that were built before it, so calls run one way; what
// must run back is an event in parts/part.ts. Parts get an event in the order in which they are built here.
import type { JsonObject } from '../../protocol/json.js'
import { Answers } from '../calls/answers.js'
import { DiskLooks } from '../calls/disk-looks.js'
import { EmptyFiles } from '../calls/empty-files.js'
import { Holds } from '../calls/holds.js'
import { Inboxes } from '../calls/inboxes.js'
import { LostTime } from '../calls/lost-time.js'
import { Menus } from '../calls/menus.js'
import { Postponed } from '../calls/postponed.js'
import { ResultIds } from '../calls/result-ids.js'
import { RunningCalls } from '../calls/running-calls.js'
import { Shifts } from '../calls/shifts.js'
import { TestRuns } from '../calls/test-runs.js'
import { Turns } from '../calls/turns.js'
import { Diagnostics } from '../diagnostics/diagnostics.js'
import type { Ports } from '../endpoints/ports.js'
import { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Habits } from '../habits/habits.js'
import { Driver } from '../parts/driver.js'
import { Outside } from '../parts/outside.js'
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
import { Dispatcher } from './dispatcher.js'
import { Documents } from './documents.js'
import { FromServer } from './from-server.js'
import { FromWindow } from './from-window.js'
import { Handshake } from './handshake.js'
import type { Host } from './host.js'
import { Membership } from './membership.js'
import { Obstacles } from './obstacles.js'
import { OutsideChanges } from './outside-changes.js'
import { OwnMessages } from './own-messages.js'
import { Reloads } from './reloads.js'
import { ServerRequests } from './server-requests.js'
import { TextCalls } from './text-calls.js'
import { Unread } from './unread.js'

export interface RouterOptions extends Ports {
  host: Host
  /** The window that the server is started for. */
  first: Window
  /** If the server takes over windows from another: that server's initialization options. */
  inherited?: unknown
  habits: Habits
  offer: JsonObject
}

/** The parts that the `Router` itself calls. The others work through these, and through events. */
export interface Parts {
  driver: Driver
  windows: ReadonlySet<Window>
  server: ServerLink
  inboxes: Inboxes
  settings: Settings
  loading: Loading
  registrations: Registrations
  activity: Activity
  views: Views
  running: RunningCalls
  tests: TestRuns
  diagnostics: Diagnostics
  turns: Turns
  handshake: Handshake
  serverRequests: ServerRequests
  stderr: Stderr
  holds: Holds
  agents: Agents
  diskChanges: DiskChanges
  reloads: Reloads
  membership: Membership
  fromWindow: FromWindow
  fromServer: FromServer
}

export function wire(options: RouterOptions): Parts {
  const { disk, files, checkState, judge, log, host, first, inherited } = options
  const { split } = host
  const driver = new Driver(options.clock)
  const windows = new Set<Window>()
  const server = new ServerLink(options.habits, options.offer, log)
  const outside = new Outside(options, driver)
  const world = { driver, windows, server, outside, disk, files, checkState, judge, log, host, split, first }

  // What the server has been told, and what it has said of itself.
  const inboxes = new Inboxes(driver, server)
  const trace = new Trace(driver, windows, server, first)
  const settings = new Settings({
    ...world,
    inherited,
    isGuest: host.isGuest,
    place: host.settingsChanged,
    fetchedFor: (window) => inboxes.putFirst(window),
  })
  const loading = new Loading(driver, server)
  const registrations = new Registrations(driver, windows, server, files)
  const activity = new Activity(driver, windows, server, loading, host.worked)
  const views = new Views(driver, server, disk, (mustWait) => loading.expectAfterSwitch(mustWait))
  const state = { ...world, inboxes, trace, settings, loading, registrations, activity, views }

  // Requests that the server is working on.
  const menus = new Menus(driver, server)
  const postponed = new Postponed(driver, loading, inboxes)
  const diskLooks = new DiskLooks()
  const answers = new Answers(server, views, inboxes, log)
  const resultIds = new ResultIds(driver, views)
  const lostTime = new LostTime(driver, activity, split)
  const running = new RunningCalls({ ...state, answers, resultIds, lostTime })
  const tests = new TestRuns(driver, server, inboxes)
  const emptyFiles = new EmptyFiles({ ...state, running })
  const calls = { ...state, menus, postponed, diskLooks, answers, lostTime, running, tests, emptyFiles }

  // What windows are told unasked, and when their views may be shown.
  const diagnostics = new Diagnostics(calls)
  const refreshes = new Refreshes(driver, server, views, loading, (window) => diagnostics.refresh(window))
  const turns = new Turns({ ...calls, shifts: new Shifts(driver), pushes: diagnostics.pushes })
  const handshake = new Handshake(calls)
  const serverRequests = new ServerRequests(calls)
  const stderr = new Stderr(driver, windows)
  const sharing = { ...calls, diagnostics, refreshes, turns, handshake, serverRequests, stderr }

  // Changes to views.
  const documents = new Documents(sharing)
  const holds = new Holds()
  const reloads = new Reloads({ ...sharing, holds })
  const outsideChanges = new OutsideChanges(sharing)
  const unread = new Unread(driver, server, views, holds)
  const agents = new Agents({ ...sharing, documents, unread })
  const diskChanges = new DiskChanges({ ...sharing, agents, outsideChanges, unread })
  const changes = { ...sharing, documents, outsideChanges, holds, agents, diskChanges, reloads }

  // Where messages come in and go out.
  const checks = new Checks(changes)
  const textCalls = new TextCalls(changes)
  const membership = new Membership(changes)
  const obstacles = new Obstacles({ ...changes, checks })
  const ownMessages = new OwnMessages({ ...changes, checks, membership })
  const dispatcher = new Dispatcher({ ...changes, obstacles, membership, ownMessages })
  const fromWindow = new FromWindow({ ...changes, textCalls, ownMessages, dispatcher })
  return { ...changes, membership, fromWindow, fromServer: new FromServer(changes) }
}
