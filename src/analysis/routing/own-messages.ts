import { ErrorCode, success, type Notification } from '../../protocol/message.js'
import type { Inboxes } from '../calls/inboxes.js'
import type { TestRuns } from '../calls/test-runs.js'
import type { Diagnostics } from '../diagnostics/diagnostics.js'
import { QUESTIONS } from '../diagnostics/reports.js'
import type { Call } from '../endpoints/call.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Agents } from './agents.js'
import type { Checks } from './checks.js'
import type { Host } from './host.js'
import type { Membership } from './membership.js'
import { notificationHandlers, type Handler, type HandlerDependencies } from './notification-handlers.js'

interface Dependencies extends HandlerDependencies {
  server: ServerLink
  inboxes: Inboxes
  tests: TestRuns
  diagnostics: Diagnostics
  checks: Checks
  agents: Agents
  membership: Membership
  host: Host
}

/** The messages of a window that the daemon deals with itself, when their place in the inbox has come. */
export class OwnMessages {
  private readonly handlers: Map<string, Handler>

  constructor(private readonly uses: Dependencies) {
    this.handlers = notificationHandlers(uses)
  }

  /** Returns false if the message is for the server. */
  handle(window: Window, item: Call | Notification): boolean {
    const { server, checks, diagnostics } = this.uses
    const { method } = item.kind === 'call' ? item.message : item
    if (method === server.habits.check?.method) {
      window.hasAskedForCheck = true
      diagnostics.fromDisk.update(window)
    }
    if (window.overlay && server.habits.worktrees?.reloads.test(method)) window.overlay.endForReload()
    if (checks.handle(window, item)) return true
    return item.kind === 'call' ? this.handleCall(item) : this.handleNotification(window, item)
  }

  private handleNotification(window: Window, item: Notification): boolean {
    const { method, params } = item
    if (method === 'exit') return this.shutDown(window, undefined)
    const handler = this.handlers.get(method)
    const apply = (): boolean => handler !== undefined && handler(window, params as never, method) !== false
    return window.isAgent ? this.uses.agents.handle(window, item, apply) : apply()
  }

  private handleCall(call: Call): boolean {
    const { server, tests, diagnostics } = this.uses
    const { window } = call
    const { method, id } = call.message
    if (method === 'shutdown') return this.shutDown(window, call)
    if (method === 'initialize')
      call.fail({ code: ErrorCode.InvalidRequest, message: 'this window is already initialized' })
    else if (method === server.habits.tests.start && !call.receiver) tests.request(call)
    else if (window.hasOldLegend && method.startsWith('textDocument/semanticTokens/'))
      call.answer(success(id, null))
    else if (window.role === 'query' && QUESTIONS.includes(method)) diagnostics.reports.request(call)
    else if (method === server.habits.reloadMethod && server.habits.project && !window.overlay) {
      // The bare request would leave the other windows without macros.
      this.uses.host.reload()
      call.answer(success(id, null))
    } else return false
    return true
  }

  /** Without a `shutdown` request, the window has sent `exit` alone. */
  private shutDown(window: Window, shutdown: Call | undefined): true {
    const { queue, calls } = this.uses.inboxes.of(window)
    // Helix writes `exit` right behind `shutdown`.
    let exits = !shutdown
    for (let item = queue.shift(); item; item = queue.shift()) {
      exits ||= item.kind === 'notification' && item.method === 'exit'
    }
    if (shutdown) calls.delete(shutdown)
    this.uses.membership.leave(window, shutdown !== undefined)
    shutdown?.answer(success(shutdown.message.id, null))
    if (exits) window.link.close()
    return true
  }
}
