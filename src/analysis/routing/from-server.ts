import { dig } from '../../protocol/json.js'
import {
  ErrorCode,
  success,
  type Invalid,
  type Message,
  type Notification,
  type Request,
} from '../../protocol/message.js'
import type { RunningCalls } from '../calls/running-calls.js'
import type { TestRuns } from '../calls/test-runs.js'
import type { Diagnostics } from '../diagnostics/diagnostics.js'
import { outline } from '../endpoints/outline.js'
import type { Log, Shedding } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Activity } from '../server-state/activity.js'
import type { Refreshes } from '../server-state/refreshes.js'
import type { Registrations } from '../server-state/registrations.js'
import type { Trace } from '../server-state/trace.js'
import type { Handshake } from './handshake.js'
import type { ServerRequests } from './server-requests.js'

const REFRESH = /^workspace\/\w+\/refresh$/

interface Dependencies {
  windows: ReadonlySet<Window>
  server: ServerLink
  handshake: Handshake
  running: RunningCalls
  activity: Activity
  registrations: Registrations
  refreshes: Refreshes
  trace: Trace
  tests: TestRuns
  diagnostics: Diagnostics
  serverRequests: ServerRequests
  log: Log
}

/** Where each message of the server goes. Requests that a window must answer are in server-requests.ts. */
export class FromServer {
  private readonly notifications: Map<string, (message: Notification) => unknown>
  /** The requests that the daemon answers itself, with the result that the handler returns. */
  private readonly requests: Map<string, (message: Request) => unknown>

  constructor(private readonly uses: Dependencies) {
    const { handshake, activity, registrations, serverRequests, trace } = uses
    this.notifications = new Map<string, (message: Notification) => unknown>([
      ['experimental/serverStatus', (message) => activity.setStatus(message)],
      ['$/cancelRequest', ({ params }) => serverRequests.cancel(params)],
      ['$/progress', (message) => this.progress(message)],
      ['$/logTrace', (message) => trace.log(message)],
      ['window/logMessage', (message) => this.toAll(message, 'drop')],
      ['telemetry/event', (message) => this.toAll(message, 'drop')],
    ])
    this.requests = new Map<string, (message: Request) => unknown>([
      ['client/registerCapability', ({ params }) => registrations.register(params)],
      ['client/unregisterCapability', ({ params }) => registrations.unregister(params)],
      ['window/workDoneProgress/create', ({ params }) => activity.create(params)],
      ['workspace/workspaceFolders', () => handshake.folders],
      ['workspace/textDocumentContent/refresh', (message) => this.refreshContent(message)],
    ])
  }

  take(message: Message): void {
    const { server, running, log } = this.uses
    log.trace?.(`<- server: ${outline(message)}`)
    if (message.kind === 'response') {
      const id = numericId(message.id)
      if (!running.takeResponse(id, message)) server.takeResponse(id, message)
    } else if (message.kind === 'notification') this.takeNotification(message)
    else if (message.kind === 'request') this.takeRequest(message)
    else this.reject(message)
  }

  private takeNotification(message: Notification): void {
    const { tests, diagnostics } = this.uses
    const route = this.notifications.get(message.method)
    if (route) route(message)
    else if (!tests.take(message) && !diagnostics.take(message)) this.toAll(message)
  }

  private takeRequest(message: Request): void {
    const { server, refreshes, serverRequests } = this.uses
    const answer = this.requests.get(message.method)
    if (answer) server.send(success(message.id, answer(message)))
    else if (REFRESH.test(message.method)) server.send(success(message.id, refreshes.take(message.method)))
    else serverRequests.ask(message)
  }

  private reject({ id, error }: Invalid): void {
    this.uses.log.warn(`a message of the server was skipped: ${error.message}`)
    this.uses.running.fail(numericId(id), { code: ErrorCode.InternalError, message: error.message })
  }

  private progress(message: Notification): void {
    const { handshake, running, activity } = this.uses
    const [token, value] = [dig(message.params, 'token'), dig(message.params, 'value')]
    if (!handshake.progress(token, value) && !running.progress(token, value)) activity.progress(message)
  }

  private refreshContent(message: Request): void {
    for (const window of this.uses.windows)
      if (window.phase === 'ready' && window.features.has('workspace.textDocumentContent'))
        window.forward(message)
  }

  private toAll({ text }: Notification, shedding?: Shedding): void {
    for (const window of this.uses.windows) window.send(text, shedding)
  }
}

/** Some servers give a number back as a string. */
function numericId(id: string): number {
  return Number(id.startsWith('"') ? id.slice(1, -1) : id)
}
