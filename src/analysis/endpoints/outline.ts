// What the log may say of a message: its kind, method and id, and nothing of what it carries.
import { bodyText, type Body } from '../../protocol/body.js'
import { decodeFromServer } from '../../protocol/decode.js'
import type { Message } from '../../protocol/message.js'

/** A peer chooses methods and ids, and may make them as long as it likes. */
const MAX_LENGTH = 100

const short = (name: string): string => name.slice(0, MAX_LENGTH)

export function outline(message: Message): string {
  if (message.kind === 'notification') return `notification ${short(message.method)}`
  const id = `id ${short(message.id)}`
  if (message.kind === 'request') return `request ${short(message.method)}, ${id}`
  if (message.kind === 'invalid') return `invalid message, ${id}`
  return message.error ? `error ${message.error.code}, ${id}` : `response, ${id}`
}

export function outlineOfBody(body: Body): string {
  return outline(decodeFromServer(bodyText(body)))
}
