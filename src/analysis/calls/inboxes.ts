import type { Request } from '../../protocol/message.js'
import { natureOf } from '../../protocol/methods.js'
import { Call, type Receiver } from '../endpoints/call.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { Part } from '../parts/part.js'
import { Inbox, TURN, type Item } from './inbox.js'

/** Each window's messages that wait. Any part may add one; only the `Dispatcher` sends them on. */
export class Inboxes extends Part {
  /** Why no server is to be expected soon. With it, requests fail in place of waiting. */
  outage: string | undefined
  /** The windows that may have messages waiting, in the order in which they began to wait. */
  readonly filled = new Set<Window>()
  /** A window that goes before those, once. */
  next: Window | undefined
  private readonly all = new Map<Window, Inbox>()

  constructor(
    driver: Driver,
    private readonly server: ServerLink,
  ) {
    super(driver)
  }

  /** Empty for a window that has left. */
  of(window: Window): Inbox {
    return this.all.get(window) ?? new Inbox()
  }

  set(window: Window, inbox: Inbox): void {
    this.all.set(window, inbox)
    this.filled.add(window)
  }

  override windowLeft(window: Window): void {
    this.all.delete(window)
    this.filled.delete(window)
  }

  override serverUp(): void {
    this.outage = undefined
  }

  call(window: Window, message: Request, receiver?: Receiver): Call {
    const nature = natureOf(message, this.server.habits.natures)
    return new Call(window, message, nature, this.of(window).calls, this.clock.now(), receiver)
  }

  /** A call that only readies the server for the window's next message. No other window comes between the two. */
  preparation(window: Window, message: Request): Call {
    return this.call(window, message, { answer: () => this.putFirst(window) })
  }

  /** The server has been readied for this window's next message. */
  putFirst(window: Window): void {
    this.next = window
  }

  addLast(window: Window, item: Item): void {
    this.driver.run(() => this.fill(window).push(item))
  }

  addFirst(call: Call): void {
    this.driver.run(() => this.fill(call.window).unshift(call))
  }

  /** Has the window's view shown, after the messages that it has waiting. */
  addTurn(window: Window): void {
    this.addLast(window, TURN)
  }

  private fill(window: Window): Inbox['queue'] {
    if (this.all.has(window)) this.filled.add(window)
    return this.of(window).queue
  }
}
