import type { Body } from '../../protocol/body.js'
import { parse } from '../../protocol/json.js'
import { WAITING } from '../../protocol/lsp-mux.js'
import { failure, notification, type Failure, type Request } from '../../protocol/message.js'
import { LONG_POLL, type Nature } from '../../protocol/methods.js'
import type { Window } from './window.js'

/** Takes the answer in the window's place, for a request that the daemon makes on its behalf. */
export interface Receiver {
  answer(body: Body): void
  /** Takes a partial result. */
  part?(value: unknown): void
}

/**
 * waiting ⇄ running → orphaned → answered, or from waiting straight to answered.
 * - `waiting`: the server does not have it. It is in the window's inbox, or a part of the router keeps it.
 * - `running`: the server is working on it under `serverId`.
 * - `orphaned`: the window has had an error for it, but the server may still be executing the command.
 * - `answered`: the window has had its one answer.
 */
export type CallState = { kind: 'waiting' | 'answered' } | { kind: 'running' | 'orphaned'; serverId: number }

/** A window's request, from its arrival to its one answer. It may go to the server several times. */
export class Call {
  readonly kind = 'call'
  /** The window's count of edits when the server was first sent this, or when this was postponed. */
  edits: number | undefined
  /** How often the server has given it up, and how many processes have crashed while it ran. */
  readonly setbacks = { retries: 0, crashes: 0 }
  /** Turns the result of a server that others share into what the window's own would have given. */
  amend: ((result: unknown) => unknown) | undefined
  private current: CallState = { kind: 'waiting' }
  private parsedId: unknown
  private hasWaitedForLoad = false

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

  get state(): CallState {
    return this.current
  }

  get isAnswered(): boolean {
    return this.current.kind === 'answered' || this.current.kind === 'orphaned'
  }

  /** The id under which the server has it, if it has. */
  get serverId(): number | undefined {
    return 'serverId' in this.current ? this.current.serverId : undefined
  }

  /** Whether the window has edited since then. */
  get isStale(): boolean {
    return this.edits !== undefined && this.edits !== this.window.edits
  }

  /** Whether the server may keep it open until there is news. */
  get isLongPoll(): boolean {
    return this.message.method === LONG_POLL
  }

  /** Whether the window's `$/cancelRequest` with this id is for this call. */
  isCancelledBy(id: unknown): boolean {
    this.parsedId ??= parse(this.message.id)
    return this.parsedId === id && !this.receiver && this.message.method !== 'shutdown'
  }

  /** A query is told, as its caller could not tell a load from a hang. */
  waitsForLoad(): void {
    if (this.window.role === 'query' && !this.hasWaitedForLoad) this.window.send(notification(WAITING, {}))
    this.hasWaitedForLoad = true
  }

  /** The server is being sent it. */
  start(serverId: number): void {
    this.current = { kind: this.isAnswered ? 'orphaned' : 'running', serverId }
    // A long poll is about the view at the time of its answer, so no edit makes it stale.
    if (!this.isLongPoll) this.edits ??= this.window.edits
  }

  /** The server has responded, or its response is no longer wanted. */
  stop(): void {
    this.current = { kind: this.isAnswered ? 'answered' : 'waiting' }
  }

  /** Only the first answer counts. */
  answer(body: Body): void {
    if (this.isAnswered) return
    const { serverId } = this
    this.current = serverId === undefined ? { kind: 'answered' } : { kind: 'orphaned', serverId }
    this.open.delete(this)
    if (this.receiver) this.receiver.answer(body)
    else this.window.send(body, undefined, this.message.method)
  }

  fail(error: Failure): void {
    this.answer(failure(this.message.id, error))
  }
}
