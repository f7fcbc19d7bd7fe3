import { isObject } from '../../protocol/json.js'
import { request, type Request } from '../../protocol/message.js'
import { documentKey } from '../../protocol/methods.js'
import type { Window } from '../endpoints/window.js'
import type { Views } from '../views/views.js'
import type { Call } from './call.js'

const MAX_DOCUMENTS = 10_000

/** By method, what stands for a previous result that the server must not build on. */
const UNKNOWN_ID = new Map<string, string | undefined>([
  ['textDocument/semanticTokens/full', undefined],
  ['textDocument/semanticTokens/full/delta', 'none'],
  ['textDocument/diagnostic', undefined],
])

/**
 * A server remembers one result per document, and may number them anew after each opening. So a delta, or
 * "unchanged", is only right for the window that got the last one.
 */
export class ResultIds {
  /** By kind of result and document, the id of the window that asked last. */
  private readonly lastAsker = new Map<string, number>()
  /** The windows whose ids from `workspace/diagnostic` no pull in another view has outdated. */
  private readonly upToDate = new Set<Window>()

  constructor(private readonly views: Views) {}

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

  leave(window: Window): void {
    this.upToDate.delete(window)
  }

  serverLost(): void {
    this.lastAsker.clear()
    this.upToDate.clear()
  }
}
