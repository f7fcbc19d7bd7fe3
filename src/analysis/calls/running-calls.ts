import { dig } from '../../protocol/json.js'
import {
  CANCELLED,
  ErrorCode,
  withId,
  type Failure,
  type Request,
  type Response,
} from '../../protocol/message.js'
import { EXECUTE_COMMAND } from '../../protocol/methods.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Answers } from './answers.js'
import { endProgress, readToken, sendProgress, serverToken, withServerTokens } from './call-progress.js'
import type { Call } from './call.js'
import type { ResultIds } from './result-ids.js'

/** rust-analyzer may give up a request that was sent after a switch, as it rereads closed files. */
const MAX_RETRIES = 5

export interface CallListener {
  /** Whether the server is loading, and this call must not be answered from what it has so far. */
  awaitsLoad(call: Call): boolean
  answered(call: Call, response: Response): void
  /** The window no longer waits for it, whether or not it has the server's answer. */
  ended(call: Call, isAnswered: boolean): void
  /** Puts a call back at the head of its window's inbox. */
  requeue(call: Call): void
}

/** The windows' requests that the server is working on. Taking one out is the only way to its answer. */
export class RunningCalls {
  private readonly byId = new Map<number, Call>()
  /** How many of them need the server to keep the view it has. */
  private holds = 0
  private readonly holdsOf = new WeakMap<Window, number>()
  /** The windows' commands, oldest first: an edit that the server sends belongs to one of them. */
  readonly commands = new Set<Call>()

  constructor(
    private readonly server: ServerLink,
    private readonly answers: Answers,
    private readonly resultIds: ResultIds,
    private readonly listener: CallListener,
  ) {}

  get areHolding(): boolean {
    return this.holds > 0
  }

  /** Whether a change for this window would spoil a request of another. */
  areHoldingAgainst(window: Window): boolean {
    return this.holds > 0 && this.holds > (this.holdsOf.get(window) ?? 0)
  }

  holdingAgainst(window: Window): Call[] {
    return [...this.byId.values()].filter((call) => call.holds && call.window !== window)
  }

  send(call: Call, message: Request = call.message): void {
    const { window } = call
    const id = (call.serverId = this.server.nextId())
    // A long poll is about the view at the time of its answer.
    if (!call.isLongPoll) call.edits ??= window.edits
    this.byId.set(id, call)
    this.setHolds(call, true)
    if (message.method === EXECUTE_COMMAND) this.commands.add(call)
    const adapted = withServerTokens(this.answers.prepare(window, this.resultIds.vet(call, message)), id)
    this.server.send(window.spelling.toServer(withId(adapted, id)), call)
  }

  /** Returns false if the response is to no window's request. */
  takeResponse(id: number, response: Response): boolean {
    const call = this.byId.get(id)
    if (!call) return false
    this.take(call)
    if (call.done) return true
    const isPremature = call.nature === 'pure' && this.listener.awaitsLoad(call)
    const mayRetry = isGivenUp(response.error) && !call.isStale && call.nature === 'pure'
    if (isPremature || (mayRetry && call.retries++ < MAX_RETRIES)) this.listener.requeue(call)
    else {
      endProgress(call)
      this.listener.answered(call, response)
      this.answers.give(call, response)
      this.listener.ended(call, !response.error)
    }
    return true
  }

  /** The server's answer to this id cannot be read. */
  fail(id: number, error: Failure): void {
    const call = this.byId.get(id)
    if (!call) return
    this.take(call)
    this.abandon(call, error)
  }

  /** Returns false if the token is the server's own. */
  progress(token: unknown, value: unknown): boolean {
    const ours = readToken(token)
    const call = ours && this.byId.get(ours.serverId)
    if (call && !call.done) {
      const isPart = ours.field === 'partialResultToken'
      // A second run would repeat the parts that the window already has. Reports replace each other.
      if (isPart && !call.message.method.endsWith('/diagnostic')) call.nature = 'effect'
      sendProgress(call, ours.field, isPart ? this.answers.part(call, value) : value)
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
    this.server.notify('$/cancelRequest', { id: call.serverId })
  }

  abandon(call: Call, error: Failure): void {
    // The command of a window that left may still send an edit, which must reach no other.
    if (this.commands.has(call)) {
      this.server.notify('$/cancelRequest', { id: call.serverId })
      this.setHolds(call, false)
    } else this.recall(call)
    endProgress(call)
    if (!call.done) this.listener.ended(call, false)
    call.fail(error)
  }

  /** Takes back the calls of a window that moves, or all when the process has ended. */
  takeBack(window: Window | undefined, error: Failure, mayRepeat: (call: Call) => boolean): void {
    for (const call of [...this.byId.values()].reverse()) {
      if (window && call.window !== window) continue
      this.recall(call)
      if (call.nature === 'pure' && mayRepeat(call)) this.listener.requeue(call)
      else this.abandon(call, error)
    }
  }

  /** Stops a call without answering it. */
  recall(call: Call): void {
    if (call.serverId === undefined) return
    this.server.notify('$/cancelRequest', { id: call.serverId })
    this.take(call)
  }

  private take(call: Call): void {
    this.byId.delete(call.serverId ?? 0)
    call.serverId = undefined
    if (this.commands.size > 0) this.commands.delete(call)
    this.setHolds(call, false)
  }

  private setHolds(call: Call, holds: boolean): void {
    const change = Number(holds) - Number(call.holds)
    call.holds = holds
    this.holdsOf.set(call.window, (this.holdsOf.get(call.window) ?? 0) + change)
    this.holds += change
  }
}

/** Whether the server dropped the request and would answer it if asked again. */
export function isGivenUp(error: Failure | undefined): boolean {
  return (
    error?.code === ErrorCode.ContentModified ||
    (error?.code === ErrorCode.ServerCancelled && dig(error.data, 'retriggerRequest') !== false)
  )
}
