import { dig, type JsonObject } from '../../protocol/json.js'
import { failure, success, type Failure, type Notification } from '../../protocol/message.js'
import { documentKey, documentUri } from '../../protocol/methods.js'
import { wantsChecks } from '../diagnostics/disk-pushes.js'
import { CHECKED } from '../diagnostics/publications.js'
import type { Call } from '../endpoints/call.js'
import type { Checker, CheckState } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Outside } from '../parts/outside.js'
import type { Settings } from '../settings/settings.js'

const CODE_ACTION = 'textDocument/codeAction'
const SAVE = 'textDocument/didSave'
const CANCEL_PROGRESS = 'window/workDoneProgress/cancel'

interface Dependencies {
  server: ServerLink
  settings: Settings
  checkState: CheckState
  outside: Outside
}

/**
 * The server's check, such as `cargo check`, runs in the base. So a guest's messages that start or stop a check go
 * to its own checker, and only windows that get the check's results get its quick fixes. Likewise a test run goes to
 * a second server, unless this one has the window's worktree and variables.
 */
export class Checks {
  /** Requests for code actions, and whether the checker has given its quick fixes for them. */
  private readonly hasFixes = new WeakMap<Call, boolean>()

  constructor(private readonly uses: Dependencies) {}

  /** Returns false if the message is also, or only, for the server. */
  handle(window: Window, item: Call | Notification): boolean {
    const { checker } = window
    const { tests } = this.uses.server.habits
    if (item.kind === 'notification') {
      if (item.method === tests.abort) window.tester?.(false)?.notify(item.method, item.params, false)
      return checker ? this.notify(window, checker, item) : (this.note(item), false)
    }
    const { method, id } = item.message
    if (method === CODE_ACTION && !this.hasFixes.has(item)) this.findFixes(item)
    const tester = method === tests.start && !item.receiver ? window.tester?.(true) : undefined
    if (!tester) return false
    this.uses.outside.askChecker(tester, item.message, ({ result, error }) =>
      item.answer(error ? failure(id, error as Failure) : success(id, result)),
    )
    return true
  }

  /** Whether the call waits for the checker. */
  delays(call: Call): boolean {
    return this.hasFixes.get(call) === false
  }

  /** Notes that a notification for the server will start or stop a check. */
  private note(notification: Notification): void {
    const { method, params } = notification
    const { check } = this.uses.server.habits
    if (method === check?.method || (method === SAVE && check?.isOn(this.uses.settings.options)))
      this.uses.checkState.asked(documentUri(params) && documentKey(params))
    else if (this.isStop(notification)) this.uses.checkState.cancelled()
  }

  private isStop({ method, params }: Notification): boolean {
    const { check } = this.uses.server.habits
    if (!check) return false
    return method === CANCEL_PROGRESS
      ? check.token.test(String(dig(params, 'token')))
      : check.stops.test(method)
  }

  private notify(window: Window, checker: Checker, notification: Notification): boolean {
    const { method, params } = notification
    const { check } = this.uses.server.habits
    if (method === SAVE) {
      if (check?.isOn(window.options))
        checker.notify(check.method, { textDocument: dig(params, 'textDocument') }, true)
      return false
    }
    const isForChecker = method === check?.method || this.isStop(notification)
    if (isForChecker) checker.notify(method, params, method === check?.method)
    return isForChecker
  }

  private findFixes(call: Call): void {
    const { window, message } = call
    const { checker } = window
    const { check } = this.uses.server.habits
    if (!check || (!checker && wantsChecks(window, this.uses.server))) return
    let fixes: unknown[] = []
    call.amend = (actions) =>
      Array.isArray(actions)
        ? [...(actions as unknown[]).filter((action) => !check.isFix(action)), ...fixes]
        : actions
    const key = documentKey(message.params)
    const hasResults = window.publications.get(key)?.lists.has(CHECKED) ?? false
    this.hasFixes.set(call, !hasResults)
    if (!checker || !hasResults) return
    const buffer = window.bufferOf(key)
    const document = buffer?.item
    // Asked for no kind of action, the server gives just those that the check has suggested.
    const params = { ...(message.params as JsonObject), context: { diagnostics: [], only: [] } }
    const take = ({ result }: JsonObject): void => {
      if (Array.isArray(result)) fixes = result.filter(check.isFix)
      this.hasFixes.set(call, true)
    }
    this.uses.outside.askChecker(checker, { method: CODE_ACTION, params }, take, document)
  }
}
