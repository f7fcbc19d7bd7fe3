import { isObject } from '../../protocol/json.js'
import { request, resultOf, type Request, type Response } from '../../protocol/message.js'
import { documentKey, EXECUTE_COMMAND } from '../../protocol/methods.js'
import type { Call } from '../endpoints/call.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { Part } from '../parts/part.js'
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

/**
 * Another window may replace the server's menu again before the choice is sent. After so many tries it is sent anyway.
 */
const MAX_REPEATS = 3

/** By method, each window's last request for a menu. It outlasts a move to another instance. */
const lastMenus = new WeakMap<Window, Map<string, Call>>()
/** By request for completions: the answer that its window got, and how the latest repeat compares. */
const lists = new WeakMap<Request, { first: Response; repeated?: RepeatedList }>()

/**
 * A *menu* is a list of completions or code actions, and a *choice* the request that resolves or executes one item.
 * typescript-language-server and pylsp look a completion up in the last list that they gave, and ESLint a fix. If
 * another window has fetched a menu since, this window's is asked for again before its choice.
 */
export class Menus extends Part {
  /** By method, the request whose menu the server has. */
  private readonly kept = new Map<string, Request>()
  private readonly repeats = new WeakMap<Call, Call[]>()

  constructor(
    driver: Driver,
    private readonly server: ServerLink,
  ) {
    super(driver)
  }

  sent(call: Call): void {
    const { window, message } = call
    if (message.method !== COMPLETION && message.method !== CODE_ACTION) return
    this.kept.set(message.method, message)
    lastMenus.set(window, (lastMenus.get(window) ?? new Map<string, Call>()).set(message.method, call))
  }

  override answered({ message }: Call, response: Response): void {
    if (message.method !== COMPLETION || !this.server.habits.keepsLastMenu) return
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

  /** pylsp forgets its last completions when their document closes. */
  override closedOnServer(key: string): void {
    if (documentKey(this.kept.get(COMPLETION)?.params) === key) this.kept.delete(COMPLETION)
  }

  override serverLost(): void {
    this.kept.clear()
  }

  /** Whether the server is still working out the menu that was asked for again for this choice. */
  isRepeating(choice: Call): boolean {
    return this.repeats.get(choice)?.at(-1)?.isAnswered === false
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
