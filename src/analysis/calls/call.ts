import type { Body } from '../../protocol/body.js'
import { parse } from '../../protocol/json.js'
import { failure, type Failure, type Request } from '../../protocol/message.js'
import { LONG_POLL, type Nature } from '../../protocol/methods.js'
import type { Window } from '../endpoints/window.js'

/** Takes the answer in the window's place, for a request that the daemon makes on its behalf. */
export interface Receiver {
  answer(body: Body): void
  /** Takes a partial result. */
  part?(value: unknown): void
}

/** A window's request, from its arrival to its one answer. It may go to the server several times. */
export class Call {
  readonly kind = 'call'
  done = false
  /** The id under which the server is working on it. */
  serverId: number | undefined
  /** Whether the server must keep its view for it. */
  holds = false
  /** The window's count of edits when it was first sent. */
  edits: number | undefined
  /** Whether it had to wait, with its view on show, until the server was readied for it. */
  wasPrepared = false
  /** Of such a call or a long poll: when it was last sent. */
  sentAt = 0
  /** Of a long poll: whether the server had nothing to say to it for long. */
  wasParked = false
  /** How often it was stopped to make way for another view, and when first. */
  interruptions = 0
  firstInterruption = 0
  /** How often the server gave it up, and how many processes died under it. */
  retries = 0
  crashes = 0
  /** The work-done progress that the window has seen begin and not end. */
  inProgress = false
  /** Makes a result of the base's server that of a guest's own. */
  amend: ((result: unknown) => unknown) | undefined
  private parsedId: unknown

  constructor(
    readonly window: Window,
    public message: Request,
    public nature: Nature,
    /** The window's unanswered calls, which this is among until its answer. */
    private readonly open: Set<Call>,
    readonly askedAt: number,
    readonly receiver?: Receiver,
  ) {
    open.add(this)
  }

  /** Whether the window has changed its view since it asked. */
  get isStale(): boolean {
    return this.edits !== undefined && this.edits !== this.window.edits
  }

  /** Whether the server may keep it open until there is news. */
  get isLongPoll(): boolean {
    return this.message.method === LONG_POLL
  }

  /** Whether the window's `$/cancelRequest` of this id means it. */
  isCancelledBy(id: unknown): boolean {
    this.parsedId ??= parse(this.message.id)
    return this.parsedId === id && !this.receiver && this.message.method !== 'shutdown'
  }

  /** Only the first answer counts. */
  answer(body: Body): void {
    if (this.done) return
    this.done = true
    this.open.delete(this)
    if (this.receiver) this.receiver.answer(body)
    else this.window.send(body, undefined, this.message.method)
  }

  fail(error: Failure): void {
    this.answer(failure(this.message.id, error))
  }
}
