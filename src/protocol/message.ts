import { bodyText, type Body } from './body.js'
import { dig, parse, stringify } from './json.js'

/** The codes of JSON-RPC and LSP that we send or look for. Importing their libraries would slow the client's start. */
export const ErrorCode = {
  ParseError: -32700,
  InvalidRequest: -32600,
  MethodNotFound: -32601,
  InvalidParams: -32602,
  InternalError: -32603,
  ServerNotInitialized: -32002,
  RequestCancelled: -32800,
  ContentModified: -32801,
  ServerCancelled: -32802,
  RequestFailed: -32803,
} as const

export interface Failure {
  code: number
  message: string
  data?: unknown
}

export const CANCELLED: Failure = { code: ErrorCode.RequestCancelled, message: 'cancelled' }
export const MODIFIED: Failure = { code: ErrorCode.ContentModified, message: 'content modified' }

export const MessageType = { Error: 1, Warning: 2, Info: 3, Log: 4 } as const

/** An id as JSON text, the way its sender wrote it. */
export type RawId = string

/** A message's text, split around its id so that the id can be replaced without parsing. */
interface Spliced {
  id: RawId
  before: string
  after: string
  tail?: Buffer[]
}

export interface Request extends Spliced {
  kind: 'request'
  method: string
  readonly params: unknown
  /** Only on a request whose params are parsed on demand: true if the word occurs nowhere in them. */
  lacks?(word: string): boolean
}

export interface Response extends Spliced {
  kind: 'response'
  error: Failure | undefined
}

export interface Notification {
  kind: 'notification'
  method: string
  params: unknown
  text: string
}

export interface Invalid {
  kind: 'invalid'
  id: RawId
  /** A broken response must not be answered. */
  wasResponse: boolean
  error: Failure
}

export type Message = Request | Response | Notification | Invalid

/** The message under another id, with every other byte as it was. */
export function withId(message: Request | Response, id: RawId | number): Body {
  const head = message.before + id + message.after
  return message.tail ? { head, tail: message.tail } : head
}

export function resultOf(response: Response): unknown {
  return dig(parse(bodyText(withId(response, 0))), 'result')
}

const START = '{"jsonrpc":"2.0",'

export function withResult({ id }: Response, result: unknown): Response {
  return {
    kind: 'response',
    id,
    before: `${START}"id":`,
    after: `,"result":${stringify(result)}}`,
    error: undefined,
  }
}

/** A request or notification with other params. */
export function withParams<Sent extends Request | Notification>(message: Sent, params: unknown): Sent {
  const { method } = message
  return (
    message.kind === 'request'
      ? { ...request(method, params), id: message.id }
      : notificationOf(method, params)
  ) as Sent
}

/** A notification in decoded form, as if it had been received. */
export function notificationOf(method: string, params?: unknown): Notification {
  return { kind: 'notification', method, params, text: notification(method, params) }
}

function call(method: string, params: unknown): string {
  return `"method":${JSON.stringify(method)}${params === undefined ? '' : `,"params":${stringify(params)}`}}`
}

export function notification(method: string, params?: unknown): string {
  return START + call(method, params)
}

export function request(method: string, params?: unknown): Request {
  return {
    kind: 'request',
    id: '0',
    before: `${START}"id":`,
    after: `,${call(method, params)}`,
    method,
    params,
  }
}

export function success(id: RawId, result: unknown): string {
  return `${START}"id":${id},"result":${stringify(result)}}`
}

export function failure(id: RawId, error: Failure): string {
  return `${START}"id":${id},"error":${stringify(error)}}`
}

export function errorText(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
