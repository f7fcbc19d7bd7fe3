import { bodyText } from '../protocol/body.js'
import { dig, parse } from '../protocol/json.js'
import {
  CANCELLED,
  ErrorCode,
  failure,
  MODIFIED,
  success,
  withId,
  type Failure,
  type Invalid,
  type Notification,
  type RawId,
  type Request,
} from '../protocol/message.js'
import { documentKey, LONG_POLL, natureOf, SYNC, type Nature } from '../protocol/methods.js'

/** A request that was open when this many daemons ended may be the cause, and is not sent again. */
const MAX_LOSSES = 10

const UNKNOWN: Failure = {
  code: ErrorCode.RequestFailed,
  message: 'ra-multiplex: the daemon ended while working on this request, which is not repeated',
}

interface Entry {
  message: Request | Invalid
  /** How many edits the window had made before the request. */
  edits: number
  losses: number
  /** Set if the request must not be sent again: its answer should the connection be lost. */
  error?: Failure
}

/** The editor's requests that have no answer yet. A request is removed as it is answered, so none is answered twice. */
export class Unanswered {
  private readonly entries = new Map<RawId, Entry>()
  private edits = 0

  /** Whether any request is open other than a workspace pull, which a server may leave open for ever. */
  get isAwaited(): boolean {
    return [...this.entries.values()].some(
      ({ message }) => message.kind !== 'request' || message.method !== LONG_POLL,
    )
  }

  get messages(): string[] {
    return [...this.entries.values()].flatMap(({ message }) =>
      message.kind === 'request' ? bodyText(withId(message, message.id)) : [],
    )
  }

  add(message: Request | Invalid): void {
    this.entries.set(message.id, { message, edits: this.edits, losses: 0 })
  }

  /** Removes a request that the daemon has answered, and returns it. */
  remove(id: RawId): Request | Invalid | undefined {
    const message = this.entries.get(id)?.message
    this.entries.delete(id)
    return message
  }

  note({ method, params }: Notification): void {
    if (method === '$/cancelRequest') this.mark(CANCELLED, ({ id }) => parse(id) === dig(params, 'id'))
    else if (method.endsWith('Document/didChange')) this.edits++
    else if (SYNC.test(method))
      this.mark(MODIFIED, (request) => documentKey(request.params) === documentKey(params))
  }

  /**
   * The editor has got a partial result, which a second run would repeat. That is harmless only for diagnostics,
   * whose reports replace each other.
   */
  gotPart(token: unknown): void {
    this.mark(
      MODIFIED,
      ({ method, params }) => dig(params, 'partialResultToken') === token && !method.endsWith('/diagnostic'),
    )
  }

  /** The connection is lost. Returns the answers to the requests that must not be sent again. */
  lose(natures: [RegExp, Nature][]): string[] {
    for (const entry of this.entries.values()) {
      const { message } = entry
      if (message.kind === 'invalid' || message.method === LONG_POLL) continue
      if (natureOf(message, natures) === 'effect' || ++entry.losses >= MAX_LOSSES) entry.error = UNKNOWN
      // The text that the request was about is gone: the next daemon gets only the latest.
      else if (entry.edits !== this.edits) entry.error ??= MODIFIED
    }
    return this.takeAnswers()
  }

  /** Removes the requests that can be answered without a daemon, or with `reason` all, and returns their answers. */
  takeAnswers(reason?: Failure): string[] {
    return [...this.entries.values()].flatMap(({ message, error = reason }) => {
      const { id } = message
      const answer =
        message.kind === 'invalid'
          ? failure(id, message.error)
          : message.method === 'shutdown'
            ? success(id, null)
            : error && failure(id, error)
      return answer && this.entries.delete(id) ? [answer] : []
    })
  }

  private mark(error: Failure, matches: (request: Request) => boolean): void {
    for (const entry of this.entries.values())
      if (entry.message.kind === 'request' && matches(entry.message)) entry.error ??= error
  }
}
