import { isObject } from '../../protocol/json.js'
import { request, resultOf, type Request, type Response } from '../../protocol/message.js'
import { documentKey, EXECUTE_COMMAND } from '../../protocol/methods.js'
import type { Window } from '../endpoints/window.js'
import type { Call } from './call.js'
import { RepeatedList } from './repeated-list.js'

const COMPLETION = 'textDocument/completion'
const RESOLVE_ITEM = 'completionItem/resolve'
const CODE_ACTION = 'textDocument/codeAction'

/** For each request that may choose from a menu, the one that fetches that menu. */
const CHOICES = new Map<string, string>([
  [RESOLVE_ITEM, COMPLETION],
  ['codeAction/resolve', CODE_ACTION],
  [EXECUTE_COMMAND, CODE_ACTION],
])

/** Another window may ask again before the choice is sent, but cannot put that off for ever. */
const MAX_REPEATS = 3

/** By method, each window's last request for a menu. It outlasts a move to another instance. */
const lastMenus = new WeakMap<Window, Map<string, Call>>()
/** By request for completions: the answer that its window got, and how the latest repeat compares. */
const lists = new WeakMap<Request, { first: Response; repeated?: RepeatedList }>()

/**
 * A server may keep only its last menu, and look a choice up in that: typescript-language-server and pylsp do so
 * with completions, and ESLint with fixes. If it may have lost a window's menu, that is asked for again first.
 */
export class Menus {
  /** By method, the request whose menu the server has. */
  private readonly kept = new Map<string, Request>()
  private readonly repeats = new WeakMap<Call, Call[]>()

  sent(call: Call): void {
    const { window, message } = call
    if (message.method !== COMPLETION && message.method !== CODE_ACTION) return
    this.kept.set(message.method, message)
    lastMenus.set(window, (lastMenus.get(window) ?? new Map<string, Call>()).set(message.method, call))
  }

  answered({ message }: Call, response: Response): void {
    if (message.method !== COMPLETION) return
    const list = lists.get(message)
    if (list) list.repeated = new RepeatedList(resultOf(list.first), resultOf(response))
    else lists.set(message, { first: response })
  }

  /** The request in terms of the menu that the server has now; undefined if its item is no longer on that. */
  translate({ window, message }: Call): Request | undefined {
    const menu = message.method === RESOLVE_ITEM && lastMenus.get(window)?.get(COMPLETION)
    const repeated = menu && lists.get(menu.message)?.repeated
    if (!repeated || !isObject(message.params)) return message
    const item = repeated.update(message.params)
    return item && request(RESOLVE_ITEM, item)
  }

  /** pylsp keeps its completions with the document. */
  serverClosed(key: string): void {
    if (documentKey(this.kept.get(COMPLETION)?.params) === key) this.kept.delete(COMPLETION)
  }

  serverLost(): void {
    this.kept.clear()
  }

  /** Whether the server is still working out the menu that was asked for again for this choice. */
  isRepeating(choice: Call): boolean {
    return this.repeats.get(choice)?.at(-1)?.done === false
  }

  /** The call that must go before this one, if any. `ask` makes one whose answer goes nowhere. */
  repeatFor(choice: Call, ask: (message: Request) => Call): Call | undefined {
    const { window } = choice
    const method = CHOICES.get(choice.message.method)
    const menu = method && lastMenus.get(window)?.get(method)
    if (!menu || menu.message === this.kept.get(method)) return undefined
    // Editors keep a menu of completions open while the user types on.
    const isOpen =
      window.bufferOf(documentKey(menu.message.params)) && (method === COMPLETION || !menu.isStale)
    const earlier = this.repeats.get(choice) ?? []
    if (!isOpen || earlier.length === MAX_REPEATS) return undefined
    const repeat = ask(menu.message)
    this.repeats.set(choice, [...earlier, repeat])
    return repeat
  }
}
