import { parse, stringify } from '../../protocol/json.js'
import { MODIFIED, withParams, type Notification } from '../../protocol/message.js'
import { uriKey } from '../../protocol/uri.js'
import type { Inbox } from '../calls/inbox.js'
import type { Paths } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'

/** Swaps the paths in all that a moving window takes along, as it ceases or begins to be a guest. */
export function relocate(window: Window, inbox: Inbox, paths: Paths): void {
  const rekey = <Value>(map: Map<string, Value>, swap: (value: Value) => void): void => {
    const entries = [...map]
    map.clear()
    for (const [key, value] of entries) {
      swap(value)
      map.set(uriKey(paths.swapUri(key)), value)
    }
  }
  const swapUri = (owner: { uri: string } | undefined): unknown =>
    owner && (owner.uri = paths.swapUri(owner.uri))
  const swapList = (list: string): string => stringify(paths.swap(parse(list)))
  rekey(window.buffers, swapUri)
  rekey(window.agentFiles, ({ own }) => swapUri(own))
  rekey(window.publications, (publication) => {
    swapUri(publication)
    publication.sent &&= swapList(publication.sent)
    for (const [source, list] of publication.lists) publication.lists.set(source, swapList(list))
  })
  rekey(window.told, (told) => {
    swapUri(told)
    told.list = swapList(told.list)
  })
  for (const call of [...inbox.calls]) {
    // A request of the daemon's own belongs to an answer that still has the old paths, so it is given up.
    if (call.receiver) call.fail(MODIFIED)
    call.message = withParams(call.message, paths.swap(call.message.params))
    call.amend = undefined
  }
  const { items } = inbox.queue
  inbox.queue.clear()
  for (const item of items)
    inbox.queue.push(item.kind === 'notification' ? (paths.fromWindow(item) as Notification) : item)
}
