// Progress under a window's own tokens. Those of different windows may collide, so the server gets
// tokens made from the request's id.
import { dig, isObject, type JsonObject } from '../../protocol/json.js'
import { notification, request, type Request } from '../../protocol/message.js'
import type { Call } from '../endpoints/call.js'

const FIELDS = ['workDoneToken', 'partialResultToken'] as const
type Field = (typeof FIELDS)[number]

const TOKEN = /^ra-multiplex\/(workDoneToken|partialResultToken)\/(\d+)$/

/** The calls whose work-done progress the window has seen begin and not end. */
const inProgress = new WeakSet<Call>()

export function serverToken(field: Field, serverId: number): string {
  return `ra-multiplex/${field}/${serverId}`
}

export function parseServerToken(token: unknown): { field: Field; serverId: number } | undefined {
  const match = typeof token === 'string' ? TOKEN.exec(token) : null
  return match ? { field: match[1] as Field, serverId: Number(match[2]) } : undefined
}

/** The request with the server's tokens; the same object if it has none. */
export function withServerTokens(message: Request, serverId: number): Request {
  if (message.lacks?.('Token')) return message
  const { method, params } = message
  if (!isObject(params) || (params.workDoneToken ?? params.partialResultToken ?? null) === null)
    return message
  const replaced: JsonObject = { ...params }
  for (const field of FIELDS)
    if ((params[field] ?? null) !== null) replaced[field] = serverToken(field, serverId)
  return request(method, replaced)
}

export function sendProgress(call: Call, field: Field, value: unknown): void {
  if (call.receiver) return call.receiver.part?.(value)
  const kind = field === 'workDoneToken' ? dig(value, 'kind') : undefined
  // The server begins its progress anew for a request that is sent again, and the window must see it begin once.
  if (kind === 'begin' && inProgress.has(call)) return
  if (kind === 'begin') inProgress.add(call)
  else if (kind === 'end') inProgress.delete(call)
  const token = dig(call.message.params, field)
  call.window.send(notification('$/progress', { token, value }), kind === 'report' ? 'drop' : undefined)
}

export function endProgress(call: Call): void {
  if (inProgress.has(call)) sendProgress(call, 'workDoneToken', { kind: 'end' })
}
