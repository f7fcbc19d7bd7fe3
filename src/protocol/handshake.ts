import { decodeWhole } from './decode.js'
import type { Frame } from './framing.js'
import { ErrorCode, failure, type Request } from './message.js'

/** What a frame means before `initialize` has come: the session starts, it ends, or the frame gets at most an error. */
export type Opening =
  | { kind: 'initialize'; request: Request }
  | { kind: 'exit' }
  | { kind: 'other'; request?: Request; reply: string | undefined }

export function readOpening(frame: Frame): Opening {
  const message = decodeWhole(frame)
  if (message.kind === 'notification' && message.method === 'exit') return { kind: 'exit' }
  if (message.kind === 'invalid' && !message.wasResponse) {
    return { kind: 'other', reply: failure(message.id, message.error) }
  }
  if (message.kind !== 'request') return { kind: 'other', reply: undefined }
  if (message.method === 'initialize') return { kind: 'initialize', request: message }
  const error = { code: ErrorCode.ServerNotInitialized, message: `send initialize before ${message.method}` }
  return { kind: 'other', request: message, reply: failure(message.id, error) }
}

/** The answer to an `initialize` that cannot be served. */
export function refusal(id: string, reason: string, data?: object): string {
  const error = {
    code: ErrorCode.RequestFailed,
    message: `ra-multiplex: ${reason}`,
    data: { retry: false, ...data },
  }
  return failure(id, error)
}
