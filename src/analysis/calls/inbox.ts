import type { Notification } from '../../protocol/message.js'
import { Queue } from '../../util/queue.js'
import type { Call } from '../endpoints/call.js'

/** Stands in the queue as a request does, and only has the server shown the window's view. */
export const TURN = { kind: 'turn' } as const

export type Item = Call | Notification | typeof TURN

/** What one window has sent that is not yet passed on or answered. It moves with the window to another instance. */
export class Inbox {
  /** Its messages that have not had their turn, in the order it sent them. */
  readonly queue = new Queue<Item>()
  /** Its requests that are not yet answered. */
  readonly calls = new Set<Call>()
}
