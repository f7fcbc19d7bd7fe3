import { dig } from '../../protocol/json.js'
import {
  ErrorCode,
  failure,
  MessageType,
  type Invalid,
  type Message,
  type Notification,
} from '../../protocol/message.js'
import { shapeProblem } from '../../protocol/shapes.js'
import type { Inboxes } from '../calls/inboxes.js'
import type { RunningCalls } from '../calls/running-calls.js'
import type { Call } from '../endpoints/call.js'
import { outline } from '../endpoints/outline.js'
import type { Log } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Loading } from '../server-state/loading.js'
import { CHANGE } from '../settings/ports.js'
import type { Settings } from '../settings/settings.js'
import type { Agents } from './agents.js'
import type { Dispatcher } from './dispatcher.js'
import type { OwnMessages } from './own-messages.js'
import type { ServerRequests } from './server-requests.js'
import type { TextCalls } from './text-calls.js'

/** More than any editor has open; it bounds what a broken one can make the daemon keep. */
const MAX_OPEN_REQUESTS = 100_000

/** Counts the messages of all windows, so that `Window.lastActive` compares across instances. */
let ticks = 0

interface Dependencies {
  server: ServerLink
  inboxes: Inboxes
  running: RunningCalls
  loading: Loading
  settings: Settings
  serverRequests: ServerRequests
  agents: Agents
  textCalls: TextCalls
  ownMessages: OwnMessages
  dispatcher: Dispatcher
  log: Log
}

/** Takes a window's message as it arrives. Most go to its inbox; the few that overtake are dealt with here. */
export class FromWindow {
  constructor(private readonly uses: Dependencies) {}

  take(window: Window, sent: Message): void {
    const { server, inboxes, serverRequests, log } = this.uses
    log.trace?.(`<- ${String(window)}: ${outline(sent)}`)
    const message = window.paths?.fromWindow(sent) ?? sent
    if (message.kind === 'invalid') return this.reject(window, message)
    if (message.kind === 'response') {
      if (!window.takeResponse(message)) serverRequests.answer(window, message)
      return
    }
    // The server's requests go to the last active window, and a query cannot answer them.
    if (window.role !== 'query') window.lastActive = ++ticks
    const item = message.kind === 'request' ? inboxes.call(window, message) : message
    const problem =
      item.kind === 'notification' &&
      shapeProblem(item.method, item.params, server.habits.documentNotifications)
    if (problem) this.complain(window, `${message.method} was ignored: ${problem}`)
    else if (message.method === '$/cancelRequest') this.cancel(window, dig(message.params, 'id'))
    else if (item.kind === 'call' && inboxes.of(window).calls.size > MAX_OPEN_REQUESTS) {
      item.fail({
        code: ErrorCode.RequestFailed,
        message: `past the limit of ${MAX_OPEN_REQUESTS} open requests`,
      })
    } else if (this.overtakes(window, message.method)) this.uses.ownMessages.handle(window, item)
    else this.queue(window, item)
  }

  /** No window should wait for a server just to leave, and new settings may be what ends its wait. */
  private overtakes(window: Window, method: string): boolean {
    const { server, loading, settings } = this.uses
    if (method === CHANGE) return settings.holdsBack(window)
    if ((method !== 'shutdown' && method !== 'exit') || window.phase === 'waiting') return false
    return !server.isUp || loading.holdsBackSome(window) || settings.holdsBack(window)
  }

  private queue(window: Window, item: Call | Notification): void {
    const { agents, textCalls, dispatcher } = this.uses
    if (window.isAgent) agents.arrived(window, item)
    if (item.kind !== 'call' || !textCalls.take(item)) dispatcher.receive(window, item)
  }

  private cancel(window: Window, id: unknown): void {
    const { inboxes, running } = this.uses
    for (const call of inboxes.of(window).calls) if (call.isCancelledBy(id)) return running.cancel(call)
  }

  private reject(window: Window, message: Invalid): void {
    this.uses.log.warn(`${String(window)}: ${message.error.message}`)
    if (!message.wasResponse) return window.send(failure(message.id, message.error))
    window.log(MessageType.Error, message.error.message)
    this.uses.serverRequests.answer(window, message)
  }

  private complain(window: Window, problem: string): void {
    this.uses.log.warn(`${String(window)}: ${problem}`)
    window.log(MessageType.Error, problem)
  }
}
