import { scanEnvelope, type Envelope } from './envelope.js'
import { frameText, type Frame } from './framing.js'
import { isObject, parse, replaceLoneSurrogates, stringify, type JsonObject } from './json.js'
import { ErrorCode, errorText, type Failure, type Invalid, type Message, type Response } from './message.js'
import { readPlainRequest } from './plain-request.js'

/** rust-analyzer exits on a message nested deeper than 128. */
const MAX_NESTING = 120
/** Parsed, many small values take twenty times the memory of their text. */
const MAX_VALUES = 10_000_000
const PEEK_BYTES = 256
/** How rust-analyzer and the servers built on vscode-jsonrpc begin a result. */
const USUAL_RESULT = /^\{"jsonrpc":"2\.0","id":\d+,"result":/
const USUAL_ID_START = '{"jsonrpc":"2.0","id":'.length

/** Checks the whole of a window's message, so that nothing reaches the server that could crash it. */
export function decodeFromWindow(frame: Frame): Message {
  return (typeof frame === 'string' && readPlainRequest(frame)) || decodeWhole(frame)
}

/** Like `decodeFromWindow`, but always by parsing, which spares compiling the large pattern for plain requests. */
export function decodeWhole(frame: Frame): Message {
  const original = frameText(frame)
  const envelope = scanEnvelope(original, false)
  if (envelope.depth > MAX_NESTING || envelope.values > MAX_VALUES) {
    const reason =
      envelope.depth > MAX_NESTING
        ? `the message is nested deeper than the limit of ${MAX_NESTING} levels`
        : `the message is past the limit of ${MAX_VALUES} strings, arrays and objects`
    const id = original.slice(envelope.idStart, envelope.idEnd)
    return invalid(/^(0|-?[1-9]\d*|"[\w .:/-]*")$/.test(id) ? id : 'null', reason)
  }
  const message = decodeStrictly(replaceLoneSurrogates(original), envelope)
  if (message.kind === 'request') message.id = original.slice(envelope.idStart, envelope.idEnd)
  return message
}

/** Does not parse a result, and leaves a large one in its chunks. */
export function decodeFromServer(frame: Frame): Message {
  if (typeof frame !== 'string') {
    const [first = Buffer.alloc(0), ...rest] = frame
    const peek = first.toString('latin1', 0, PEEK_BYTES)
    const found = findResult(peek)
    const head = peek.slice(0, found.resultStart)
    if (found.resultStart >= 0 && Buffer.byteLength(head) === head.length) {
      return response(head, found, undefined, [first.subarray(head.length), ...rest])
    }
  }
  const text = frameText(frame)
  const envelope = findResult(text)
  return envelope.resultStart >= 0 ? response(text, envelope, undefined) : decodeLeniently(text, envelope)
}

/** The editor is the judge of a server's message, so any message that can be routed passes. */
function decodeLeniently(text: string, envelope: Envelope): Message {
  const { idStart, idEnd } = envelope
  const id = idStart < 0 ? 'null' : text.slice(idStart, idEnd)
  let value: unknown
  try {
    value = parse(text)
  } catch (error) {
    // With a method, the id is that of the server's own request, and must not be taken for a response's.
    return invalid(
      text.includes('"method"') ? 'null' : id,
      `the message is not valid JSON: ${errorText(error)}`,
    )
  }
  const { method, params, error } = isObject(value) ? value : ({} as JsonObject)
  if (typeof method === 'string') {
    if (id === 'null') return { kind: 'notification', method, params, text }
    return { kind: 'request', id, before: text.slice(0, idStart), after: text.slice(idEnd), method, params }
  }
  if (idStart < 0) return invalid(id, 'the message has neither a method nor an id')
  const odd = { code: ErrorCode.InternalError, message: stringify(error) }
  return response(text, envelope, isFailure(error) ? error : error ? odd : undefined)
}

function findResult(text: string): Envelope {
  if (!USUAL_RESULT.test(text)) return scanEnvelope(text, true)
  const idEnd = text.indexOf(',', USUAL_ID_START)
  return {
    idStart: USUAL_ID_START,
    idEnd,
    resultStart: idEnd + ',"result":'.length,
    depth: 1,
    values: 0,
    repeated: false,
  }
}

function response(
  text: string,
  { idStart, idEnd }: Envelope,
  error: Failure | undefined,
  tail?: Buffer[],
): Response {
  const id = text.slice(idStart, idEnd)
  return { kind: 'response', id, before: text.slice(0, idStart), after: text.slice(idEnd), tail, error }
}

function invalid(id: string, message: string, code: number = ErrorCode.InvalidRequest): Invalid {
  return { kind: 'invalid', id, wasResponse: false, error: { code, message } }
}

function decodeStrictly(text: string, envelope: Envelope): Message {
  let value: unknown
  try {
    value = parse(text, true)
  } catch (error) {
    return invalid('null', `the message is not valid JSON: ${errorText(error)}`, ErrorCode.ParseError)
  }
  if (!isObject(value)) return invalid('null', 'a message must be one JSON object')
  const { method, params } = value
  const { idStart, idEnd } = envelope
  if (typeof value.id === 'boolean' || (typeof value.id === 'object' && value.id !== null)) {
    return invalid('null', '"id" must be a number or a string')
  }
  const id = idStart < 0 ? 'null' : text.slice(idStart, idEnd)
  if (method === undefined && idStart >= 0 && ('result' in value || 'error' in value)) {
    return decodeResponse(text, envelope, value)
  }
  if (envelope.repeated) return invalid(id, 'a member of the message stands twice')
  if (typeof method !== 'string') return invalid(id, '"method" must be a string')
  if (params !== undefined && typeof params !== 'object') {
    return invalid(id, `"params" of ${method} must be an object or an array`)
  }
  if (idStart < 0) return { kind: 'notification', method, params, text }
  return { kind: 'request', id, before: text.slice(0, idStart), after: text.slice(idEnd), method, params }
}

function decodeResponse(text: string, envelope: Envelope, { error }: JsonObject): Response | Invalid {
  const failed = isFailure(error)
  const decoded = response(text, envelope, failed ? error : undefined)
  if (!envelope.repeated && (failed || error === undefined || error === null)) return decoded
  return {
    ...invalid(decoded.id, 'a response needs one result, or an error with code and message'),
    wasResponse: true,
  }
}

function isFailure(error: unknown): error is Failure {
  return isObject(error) && isInt32(error.code) && typeof error.message === 'string'
}

export function isInt32(value: unknown): value is number {
  return typeof value === 'number' && (value | 0) === value
}
