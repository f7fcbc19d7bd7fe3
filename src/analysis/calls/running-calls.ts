import { dig } from '../../protocol/json.js'
import {
  CANCELLED,
  ErrorCode,
  MODIFIED,
  withId,
  type Failure,
  type Request,
  type Response,
} from '../../protocol/message.js'
import { EXECUTE_COMMAND } from '../../protocol/methods.js'
import type { Call } from '../endpoints/call.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { Part } from '../parts/part.js'
import type { Loading } from '../server-state/loading.js'
import type { Answers } from './answers.js'
import {
  endProgress,
  parseServerToken,
  sendProgress,
  serverToken,
  withServerTokens,
} from './call-progress.js'
import type { Inboxes } from './inboxes.js'
import type { LostTime } from './lost-time.js'
import type { ResultIds } from './result-ids.js'

/** rust-analyzer may give up a request that was sent after a switch, as it rereads closed files. */
const MAX_RETRIES = 5

interface Dependencies {
  driver: Driver
  server: ServerLink
  inboxes: Inboxes
  loading: Loading
  answers: Answers
  resultIds: ResultIds
  lostTime: LostTime
}

/** The windows' requests that the server is working on. Taking one out is the only way to its answer. */
export class RunningCalls extends Part {
  private readonly byId = new Map<number, Call>()
  /** Those that a window still waits for. The server must keep the view that it has until they end. */
  private readonly awaited = new Set<Call>()
  private readonly awaitedBy = new WeakMap<Window, number>()
  /** The windows' commands, oldest first: an edit that the server sends belongs to one of them. */
  readonly commands = new Set<Call>()

  constructor(private readonly uses: Dependencies) {
    super(uses.driver)
  }

  get needView(): boolean {
    return this.awaited.size > 0
  }

  /** Whether a change of the server's text for this window would spoil a request of another. */
  needViewOfOtherThan(window: Window): boolean {
    return this.needView && this.awaited.size > (this.awaitedBy.get(window) ?? 0)
  }

  ofOthersThan(window: Window): Call[] {
    return [...this.awaited].filter((call) => call.window !== window)
  }

  send(call: Call, message: Request = call.message): void {
    const { server, answers, resultIds } = this.uses
    const { window } = call
    const id = server.nextId()
    call.start(id)
    this.byId.set(id, call)
    this.setAwaited(call, true)
    if (message.method === EXECUTE_COMMAND) this.commands.add(call)
    const adapted = withServerTokens(answers.prepare(window, resultIds.vet(call, message)), id)
    server.send(window.spelling.toServer(withId(adapted, id)), call)
  }

  /** Returns false if the response is to no window's request. */
  takeResponse(id: number, response: Response): boolean {
    const { inboxes, loading, answers, lostTime } = this.uses
    const call = this.byId.get(id)
    if (!call) return false
    this.remove(call)
    if (call.isAnswered) return true
    const isPremature =
      call.nature === 'pure' &&
      (loading.delays(call) || call.window.overlay?.admits(call, withId(response, id)) === false)
    const mayRetry = isGivenUp(response.error) && !call.isStale && call.nature === 'pure'
    if (isPremature || (mayRetry && call.setbacks.retries++ < MAX_RETRIES)) inboxes.addFirst(call)
    else {
      endProgress(call)
      this.emit('answered', call, response)
      answers.give(call, response)
      lostTime.ended(call, !response.error)
    }
    return true
  }

  /** The server's answer to this id cannot be read. */
  fail(id: number, error: Failure): void {
    const call = this.byId.get(id)
    if (!call) return
    this.remove(call)
    this.abandon(call, error)
  }

  /** Returns false if the token is the server's own. */
  progress(token: unknown, value: unknown): boolean {
    const ours = parseServerToken(token)
    const call = ours && this.byId.get(ours.serverId)
    if (call && !call.isAnswered) {
      const isPart = ours.field === 'partialResultToken'
      // Sent again, the request would repeat the parts that the window has. Parts of diagnostics only replace each
      // other.
      if (isPart && !call.message.method.endsWith('/diagnostic')) call.nature = 'effect'
      sendProgress(call, ours.field, isPart ? this.uses.answers.part(call, value) : value)
    }
    return ours !== undefined
  }

  /** The server's name for a token that the window wants cancelled. */
  tokenFor(window: Window, token: unknown): unknown {
    const call = [...this.byId.values()].find(
      (each) => each.window === window && dig(each.message.params, 'workDoneToken') === token,
    )
    return call?.serverId === undefined ? token : serverToken('workDoneToken', call.serverId)
  }

  /** Only the server can say whether a request with effects had them, so that one keeps running. */
  cancel(call: Call): void {
    if (call.serverId === undefined || call.nature === 'pure') return this.abandon(call, CANCELLED)
    this.uses.server.notify('$/cancelRequest', { id: call.serverId })
  }

  /** Answers a call with an error, whether or not it is running. */
  abandon(call: Call, error: Failure): void {
    // The command of a window that has left may still cause a `workspace/applyEdit`, which must reach no other window.
    if (this.commands.has(call)) {
      this.uses.server.notify('$/cancelRequest', { id: call.serverId })
      this.setAwaited(call, false)
    } else this.recall(call)
    endProgress(call)
    if (!call.isAnswered) this.uses.lostTime.ended(call, false)
    call.fail(error)
  }

  override windowMoving(window: Window): void {
    this.takeBack(window, MODIFIED, () => true)
  }

  /** Puts one window's running calls, or all, back in their inboxes. One that may not be sent again gets the error. */
  takeBack(window: Window | undefined, error: Failure, mayRepeat: (call: Call) => boolean): void {
    for (const call of [...this.byId.values()].reverse()) {
      if (window && call.window !== window) continue
      this.recall(call)
      if (call.nature === 'pure' && mayRepeat(call)) this.uses.inboxes.addFirst(call)
      else this.abandon(call, error)
    }
  }

  /** Stops a call without answering it. */
  recall(call: Call): void {
    if (call.serverId === undefined) return
    this.uses.server.notify('$/cancelRequest', { id: call.serverId })
    this.remove(call)
  }

  private remove(call: Call): void {
    this.byId.delete(call.serverId ?? 0)
    call.stop()
    if (this.commands.size > 0) this.commands.delete(call)
    this.setAwaited(call, false)
  }

  private setAwaited(call: Call, isAwaited: boolean): void {
    const before = this.awaited.size
    if (isAwaited) this.awaited.add(call)
    else this.awaited.delete(call)
    this.awaitedBy.set(call.window, (this.awaitedBy.get(call.window) ?? 0) + this.awaited.size - before)
  }
}

/** Whether the server dropped the request and would answer it if asked again. */
export function isGivenUp(error: Failure | undefined): boolean {
  return (
    error?.code === ErrorCode.ContentModified ||
    (error?.code === ErrorCode.ServerCancelled && dig(error.data, 'retriggerRequest') !== false)
  )
}
