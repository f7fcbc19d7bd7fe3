import { dig } from '../../protocol/json.js'
import { ErrorCode, MODIFIED, success, type Notification, type Request } from '../../protocol/message.js'
import {
  documentKey,
  documentUri,
  EXECUTE_COMMAND,
  LAZY_METHODS,
  natureOf,
  SYNC,
} from '../../protocol/methods.js'
import type { Clock } from '../../util/clock.js'
import { providerOf } from '../capabilities/providers.js'
import { outline } from '../endpoints/outline.js'
import type { Log } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Registrations } from '../server-state/registrations.js'
import type { Views } from '../views/views.js'
import { Call, type Receiver } from './call.js'
import { Inbox, TURN, type Item } from './inbox.js'
import type { Menus } from './menus.js'
import type { RunningCalls } from './running-calls.js'
import type { Turns } from './turns.js'

const COMPARING = "its settings have yet to be compared with the server's"

export interface MessageHandler {
  /** Returns false if the message has to wait. */
  admit(window: Window, item: Call | Notification): boolean
  /** Deals with a message that is the daemon's business, or returns false. */
  handle(window: Window, item: Call | Notification): boolean
  /** Sends away a window whose message could not be handled. */
  expel(window: Window, error: unknown): void
}

interface Dependencies {
  server: ServerLink
  views: Views
  turns: Turns
  running: RunningCalls
  menus: Menus
  registrations: Registrations
  clock: Clock
  log: Log
  handler: MessageHandler
  /** Whether it is not yet known that this window belongs on the instance. */
  isHeldBack(window: Window): boolean
  /** Why the server is not yet fit to answer this call at all. */
  whyUnready(call: Call): string | undefined
  /** Why a call whose view is on show must still wait for the server to catch up with that. */
  whyEarly(call: Call): string | undefined
}

/**
 * Works through each window's messages in the order it sent them. What follows a request that waits
 * for its turn waits too, so the request is answered from the text that it was asked about. Windows get
 * their turns in the order in which they began to wait.
 */
export class Inboxes {
  /** Why no server is to be expected soon. With it, requests fail in place of waiting. */
  outage: string | undefined
  private readonly all = new Map<Window, Inbox>()
  private readonly filled = new Set<Window>()
  /** The window that goes first at the next `work`. */
  private next: Window | undefined
  private working = false
  private again = false
  /** The reason for which each waiting message was last logged. */
  private readonly logged = new WeakMap<Call | Notification, string>()

  constructor(private readonly uses: Dependencies) {}

  /** Empty for a window that has left. */
  of(window: Window): Inbox {
    return this.all.get(window) ?? new Inbox()
  }

  join(window: Window, inbox: Inbox): void {
    this.all.set(window, inbox)
    this.filled.add(window)
  }

  leave(window: Window): void {
    this.all.delete(window)
    this.filled.delete(window)
  }

  call(window: Window, message: Request, receiver?: Receiver): Call {
    return new Call(
      window,
      message,
      natureOf(message, this.uses.server.habits.natures),
      this.of(window).calls,
      this.uses.clock.now(),
      receiver,
    )
  }

  /** A call that only readies the server for the window's next message. No other window comes between the two. */
  preparation(window: Window, message: Request): Call {
    return this.call(window, message, { answer: () => this.putFirst(window) })
  }

  /** The server has been readied for this window's next message. */
  putFirst(window: Window): void {
    this.next = window
  }

  receive(window: Window, item: Call | Notification): void {
    const { queue } = this.of(window)
    // Mostly nothing waits, and the message need not be queued at all.
    if (queue.length === 0 && this.mayWork(window) && this.process(window, item)) return
    if (this.uses.log.debug && !this.mayWork(window))
      this.holdBack(window, item, this.uses.server.isUp ? COMPARING : 'the server is not up')
    this.addLast(window, item)
  }

  /** What is added here or by `addFirst` goes out with the next `work`. */
  addLast(window: Window, item: Item): void {
    this.of(window).queue.push(item)
    this.noteFilled(window)
  }

  /** Has the window's view shown, in its turn. */
  addTurn(window: Window): void {
    this.addLast(window, TURN)
  }

  addFirst(call: Call): void {
    this.of(call.window).queue.unshift(call)
    this.noteFilled(call.window)
  }

  /**
   * Queues a call before the window's others, which wait for a load. Those that an edit has followed would then be
   * about an earlier text, and are given up. Returns false if one must not be.
   */
  overtake(call: Call): boolean {
    const { queue } = this.of(call.window)
    const items = queue.items
    const lastEdit = items.findLastIndex((item) => item.kind === 'notification' && SYNC.test(item.method))
    const calls = items.filter((item) => item.kind === 'call')
    const outdated = items.slice(0, lastEdit + 1).filter((item) => item.kind === 'call')
    // An editor asks again by itself.
    if (calls.some(({ nature }) => nature !== 'pure') || (call.window.isAgent && outdated.length > 0))
      return false
    queue.clear()
    for (const item of [...items.filter(({ kind }) => kind !== 'call'), call, ...calls])
      this.addLast(call.window, item)
    for (const each of outdated) this.uses.running.abandon(each, MODIFIED)
    return true
  }

  /** Sends on all that may go now. */
  work(): void {
    this.again = true
    if (this.working) return
    this.working = true
    try {
      while (this.again) {
        this.again = false
        const { next } = this
        this.next = undefined
        if (next) this.drain(next)
        if (this.filled.size > 0) for (const window of this.filled) this.drain(window)
        this.uses.turns.catchUp()
      }
    } finally {
      this.working = false
    }
  }

  private noteFilled(window: Window): void {
    if (this.all.has(window)) this.filled.add(window)
    this.again = true
  }

  private mayWork(window: Window): boolean {
    const { server, isHeldBack } = this.uses
    return window.phase !== 'waiting' && (server.isUp || this.outage !== undefined) && !isHeldBack(window)
  }

  private drain(window: Window): void {
    const { queue } = this.of(window)
    // A message may make the window leave, or move with the rest of its inbox.
    while (this.filled.has(window) && this.mayWork(window)) {
      const item = queue.shift()
      if (!item) this.filled.delete(window)
      else if (!this.process(window, item)) return queue.unshift(item)
    }
  }

  /** Returns false if the item has to wait. */
  private process(window: Window, item: Item): boolean {
    const { handler } = this.uses
    try {
      if (item.kind === 'turn') return !this.uses.server.isUp || this.uses.turns.take(window)
      if (!handler.admit(window, item)) return this.holdBack(window, item, COMPARING)
      if (handler.handle(window, item)) return true
      return item.kind === 'call' ? this.sendCall(item) : this.sendNotification(window, item)
    } catch (error) {
      // The call stack may be another window's, which must not pay for this one.
      handler.expel(window, error)
      return true
    }
  }

  private holdBack(window: Window, item: Call | Notification, reason: string): false {
    const { debug } = this.uses.log
    if (!debug || this.logged.get(item) === reason) return false
    this.logged.set(item, reason)
    debug(
      `${String(window)}: ${outline(item.kind === 'call' ? item.message : item)} is held back, as ${reason}`,
    )
    return false
  }

  private takeTurn(window: Window, item: Call | Notification): boolean {
    const { turns, log } = this.uses
    if (turns.take(window, item.kind === 'call' ? item.message.method : undefined)) return true
    return log.debug ? this.holdBack(window, item, turns.whyWaiting(window)) : false
  }

  private sendCall(call: Call): boolean {
    const { server, views, turns, running, menus, clock, whyUnready, whyEarly } = this.uses
    const { window, message } = call
    if (call.done || call.isStale || this.outage !== undefined) {
      running.abandon(
        call,
        this.outage === undefined ? MODIFIED : { code: ErrorCode.RequestFailed, message: this.outage },
      )
      turns.stopWaiting(window)
      return true
    }
    const unready = whyUnready(call) ?? (menus.isRepeating(call) && 'its menu is being asked for again')
    if (unready) {
      turns.stopWaiting(window)
      return this.holdBack(window, call, unready)
    }
    if (this.isLazy(message.method)) views.claim(window, documentKey(message.params))
    if (!this.takeTurn(window, call)) return false
    const early = whyEarly(call)
    if (early) {
      call.wasPrepared = true
      return this.holdBack(window, call, early)
    }
    if (call.isLongPoll || call.wasPrepared) call.sentAt = clock.now()
    if (server.habits.keepsLastMenu) this.sendAfterMenu(call)
    else running.send(call)
    return true
  }

  private sendAfterMenu(call: Call): void {
    const { running, menus } = this.uses
    const { window, message } = call
    const repeat = menus.repeatFor(call, (menu) => this.preparation(window, menu))
    if (repeat) {
      call.wasPrepared = true
      this.addFirst(call)
      return this.addFirst(repeat)
    }
    menus.sent(call)
    const translated = menus.translate(call)
    if (translated) running.send(call, translated)
    // An item that stays as it is does less harm than one with another item's import.
    else call.answer(success(message.id, message.params))
  }

  /** One that names a document, such as `didSave`, is about the window's own text of it. */
  private sendNotification(window: Window, item: Notification): boolean {
    const { server } = this.uses
    if (!server.isUp) return true
    if (documentUri(item.params) !== undefined && !this.takeTurn(window, item)) return false
    server.send(window.spelling.toServer(item.text))
    return true
  }

  /** Whether the answer may hold something that is resolved or executed later. */
  private isLazy(method: string): boolean {
    if (!LAZY_METHODS.has(method)) return false
    const { server, registrations } = this.uses
    const providers = [
      providerOf(server.capabilities, method),
      ...registrations.of(method).map(({ registerOptions }): unknown => registerOptions),
    ]
    if (providers.some((provider) => dig(provider, 'resolveProvider'))) return true
    const hasCommands =
      Boolean(providerOf(server.capabilities, EXECUTE_COMMAND)) ||
      registrations.of(EXECUTE_COMMAND).length > 0
    return hasCommands && server.habits.versionsCommands
  }
}
