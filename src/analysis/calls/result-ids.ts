import { isObject } from '../../protocol/json.js'
import { request, type Request } from '../../protocol/message.js'
import { documentKey } from '../../protocol/methods.js'
import type { Call } from '../endpoints/call.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { Part } from '../parts/part.js'
import type { Views } from '../views/views.js'

const MAX_DOCUMENTS = 10_000

/** By method, the `previousResultId` that makes the server send a whole result. A delta request must have one. */
const UNKNOWN_ID = new Map<string, string | undefined>([
  ['textDocument/semanticTokens/full', undefined],
  ['textDocument/semanticTokens/full/delta', 'none'],
  ['textDocument/diagnostic', undefined],
])

/**
 * A server remembers one result per document, and may number them anew after each opening. So a delta, or
 * "unchanged", is only right for the window that got the last one.
 */
export class ResultIds extends Part {
  /** By kind of result and document, the id of the window that asked last. */
  private readonly lastAsker = new Map<string, number>()
  /** The windows whose ids from `workspace/diagnostic` no pull in another view has outdated. */
  private readonly upToDate = new Set<Window>()

  constructor(
    driver: Driver,
    private readonly views: Views,
  ) {
    super(driver)
  }

  /** The call's request, without ids that are not valid for it. */
  vet({ window, isLongPoll, receiver }: Call, message: Request): Request {
    if (!isLongPoll && !UNKNOWN_ID.has(message.method)) return message
    const { method, params } = message
    if (!isObject(params)) return message
    if (isLongPoll) {
      const isValid = this.upToDate.has(window)
      for (const other of this.upToDate) if (!this.views.isShown(other)) this.upToDate.delete(other)
      this.upToDate.add(window)
      return isValid ? message : request(method, { ...params, previousResultIds: [] })
    }
    const key = `${method.split('/')[1]} ${String(params.identifier)} ${documentKey(params)}`
    const isValid = this.lastAsker.get(key) === window.id
    if (this.lastAsker.size > MAX_DOCUMENTS) this.lastAsker.clear()
    this.lastAsker.set(key, receiver ? 0 : window.id)
    return isValid || !('previousResultId' in params)
      ? message
      : request(method, { ...params, previousResultId: UNKNOWN_ID.get(method) })
  }

  override windowLeft(window: Window): void {
    this.upToDate.delete(window)
  }

  override serverLost(): void {
    this.lastAsker.clear()
    this.upToDate.clear()
  }
}
