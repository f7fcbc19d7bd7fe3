// Where each message of the server goes. Requests that a window must answer are in server-requests.ts.
import { dig } from '../../protocol/json.js'
import { success, type Notification, type Request } from '../../protocol/message.js'
import type { RunningCalls } from '../calls/running-calls.js'
import type { TestRuns } from '../calls/test-runs.js'
import type { Diagnostics } from '../diagnostics/diagnostics.js'
import type { Shedding } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Activity } from '../server-state/activity.js'
import type { Refreshes } from '../server-state/refreshes.js'
import type { Registrations } from '../server-state/registrations.js'
import type { Trace } from '../server-state/trace.js'
import type { Handshake } from './handshake.js'
import type { ServerRequests } from './server-requests.js'

interface Shared {
  windows: ReadonlySet<Window>
  handshake: Handshake
  activity: Activity
  diagnostics: Diagnostics
  serverRequests: ServerRequests
}

const REFRESH = /^workspace\/\w+\/refresh$/

/** Returns the function that takes the server's notifications. */
export function notificationRoutes(
  uses: Shared & { running: RunningCalls; trace: Trace; tests: TestRuns },
): (message: Notification) => void {
  const { windows, handshake, running, activity, diagnostics, serverRequests, trace, tests } = uses
  const toAll = ({ text }: Notification, shedding?: Shedding): void => {
    for (const window of windows) window.send(text, shedding)
  }
  const routes = new Map<string, (message: Notification) => unknown>([
    ['experimental/serverStatus', (message) => activity.setStatus(message)],
    ['$/cancelRequest', ({ params }) => serverRequests.cancel(params)],
    [
      '$/progress',
      (message) => {
        const [token, value] = [dig(message.params, 'token'), dig(message.params, 'value')]
        if (!handshake.progress(token, value) && !running.progress(token, value)) activity.progress(message)
      },
    ],
    ['$/logTrace', (message) => trace.log(message)],
    ['window/logMessage', (message) => toAll(message, 'drop')],
    ['telemetry/event', (message) => toAll(message, 'drop')],
  ])
  return (message) => {
    const route = routes.get(message.method)
    if (route) route(message)
    else if (!tests.take(message) && !diagnostics.take(message)) toAll(message)
  }
}

/** Returns the function that takes the server's requests. */
export function requestRoutes(
  uses: Shared & { server: ServerLink; registrations: Registrations; refreshes: Refreshes },
): (message: Request) => void {
  const { windows, server, handshake, registrations, activity, diagnostics, refreshes, serverRequests } = uses
  const refresh = ({ method }: Request): void => refreshes.take(method)
  /** Those that the daemon answers itself, with the result that the handler returns. */
  const answered = new Map<string, (message: Request) => unknown>([
    [
      'client/registerCapability',
      ({ params }) => (registrations.register(params), diagnostics.findProviders()),
    ],
    [
      'client/unregisterCapability',
      ({ params }) => (registrations.unregister(params), diagnostics.findProviders()),
    ],
    ['window/workDoneProgress/create', ({ params }) => activity.create(params)],
    ['workspace/workspaceFolders', () => handshake.folders],
    [
      'workspace/textDocumentContent/refresh',
      (message) => {
        for (const window of windows)
          if (window.phase === 'ready' && window.features.has('workspace.textDocumentContent'))
            window.forward(message)
      },
    ],
  ])
  return (message) => {
    const answer = answered.get(message.method) ?? (REFRESH.test(message.method) ? refresh : undefined)
    if (answer) server.send(success(message.id, answer(message)))
    else serverRequests.ask(message)
  }
}
