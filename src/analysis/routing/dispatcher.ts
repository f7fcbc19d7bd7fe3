import { dig } from '../../protocol/json.js'
import { ErrorCode, MODIFIED, success, type Notification } from '../../protocol/message.js'
import { documentKey, documentUri, EXECUTE_COMMAND, LAZY_METHODS } from '../../protocol/methods.js'
import type { Item } from '../calls/inbox.js'
import type { Inboxes } from '../calls/inboxes.js'
import type { Menus } from '../calls/menus.js'
import type { Postponed } from '../calls/postponed.js'
import type { RunningCalls } from '../calls/running-calls.js'
import type { Turns } from '../calls/turns.js'
import { providerOf } from '../capabilities/providers.js'
import type { Call } from '../endpoints/call.js'
import { outline } from '../endpoints/outline.js'
import type { Log } from '../endpoints/ports.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { Part } from '../parts/part.js'
import type { Registrations } from '../server-state/registrations.js'
import type { Settings } from '../settings/settings.js'
import type { Views } from '../views/views.js'
import type { Membership } from './membership.js'
import type { Obstacles } from './obstacles.js'
import type { OwnMessages } from './own-messages.js'

const COMPARING = "its settings have yet to be compared with the server's"

interface Dependencies {
  driver: Driver
  server: ServerLink
  inboxes: Inboxes
  views: Views
  settings: Settings
  turns: Turns
  running: RunningCalls
  menus: Menus
  postponed: Postponed
  registrations: Registrations
  obstacles: Obstacles
  membership: Membership
  ownMessages: OwnMessages
  log: Log
}

/**
 * Sends on each window's messages in the order it sent them. What follows a request that waits for its turn waits
 * too, so the request is answered from the text that it was asked about. See `Postponed` for the one exception.
 */
export class Dispatcher extends Part {
  /** The reason for which each waiting message was last logged. */
  private readonly logged = new WeakMap<Call | Notification, string>()

  constructor(private readonly uses: Dependencies) {
    super(uses.driver)
  }

  receive(window: Window, item: Call | Notification): void {
    const { inboxes, server, log } = this.uses
    // Mostly nothing waits, and the message need not be queued at all.
    if (inboxes.of(window).queue.length === 0 && this.mayWork(window) && this.process(window, item)) return
    if (log.debug && !this.mayWork(window))
      this.holdBack(window, item, server.isUp ? COMPARING : 'the server is not up')
    inboxes.addLast(window, item)
  }

  override pullDue(call: Call): void {
    this.receive(call.window, call)
  }

  override advance(): void {
    const { inboxes, turns } = this.uses
    const { next, filled } = inboxes
    inboxes.next = undefined
    if (next) this.drain(next)
    if (filled.size > 0) for (const window of filled) this.drain(window)
    turns.tidy()
  }

  private mayWork(window: Window): boolean {
    const { server, inboxes, settings } = this.uses
    if (window.phase === 'waiting' || settings.holdsBack(window)) return false
    return server.isUp || inboxes.outage !== undefined
  }

  private drain(window: Window): void {
    const { inboxes } = this.uses
    const { queue } = inboxes.of(window)
    // A message may make the window leave, or move with the rest of its inbox.
    while (inboxes.filled.has(window) && this.mayWork(window)) {
      const item = queue.shift()
      if (!item) inboxes.filled.delete(window)
      else if (!this.process(window, item)) return queue.unshift(item)
    }
  }

  /** Returns false if the item has to wait. */
  private process(window: Window, item: Item): boolean {
    const { server, turns, membership, ownMessages } = this.uses
    try {
      if (item.kind === 'turn') return !server.isUp || turns.take(window)
      if (!membership.admit(window, item)) return this.holdBack(window, item, COMPARING)
      if (ownMessages.handle(window, item)) return true
      return item.kind === 'call' ? this.sendCall(item) : this.sendNotification(window, item)
    } catch (error) {
      // Another window's message may have led here, and that window must not be disconnected for this one's fault.
      membership.expel(window, error)
      return true
    }
  }

  /** Logs why the message waits, once for each reason. */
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
    if (turns.take(window, item.kind === 'call' ? item : undefined)) return true
    return log.debug ? this.holdBack(window, item, turns.whyWaiting(window)) : false
  }

  private sendCall(call: Call): boolean {
    const { server, inboxes, views, turns, running, obstacles } = this.uses
    const { window, message } = call
    const { outage } = inboxes
    if (call.isAnswered || call.isStale || outage !== undefined) {
      running.abandon(
        call,
        outage === undefined ? MODIFIED : { code: ErrorCode.RequestFailed, message: outage },
      )
      turns.stopWaiting(window)
      return true
    }
    const beforeTurn = obstacles.beforeTurn(call)
    if (beforeTurn) {
      turns.stopWaiting(window)
      return this.holdBack(window, call, beforeTurn) || this.uses.postponed.take(call)
    }
    if (this.isLazy(message.method)) views.claim(window, documentKey(message.params))
    if (!this.takeTurn(window, call)) return false
    const inTurn = obstacles.inTurn(call)
    if (inTurn) {
      turns.preparing(call)
      return this.holdBack(window, call, inTurn)
    }
    turns.sending(call)
    if (server.habits.keepsLastMenu) this.sendAfterMenu(call)
    else running.send(call)
    return true
  }

  private sendAfterMenu(call: Call): void {
    const { inboxes, turns, running, menus } = this.uses
    const { window, message } = call
    const repeat = menus.repeatFor(call, (menu) => inboxes.preparation(window, menu))
    if (repeat) {
      turns.preparing(call)
      inboxes.addFirst(call)
      return inboxes.addFirst(repeat)
    }
    menus.sent(call)
    const translated = menus.translate(call)
    if (translated) running.send(call, translated)
    // A completion that stays unresolved does less harm than one with another item's import.
    else call.answer(success(message.id, message.params))
  }

  /** A notification that names a document, such as `didSave`, is about the window's own text, and so needs its turn. */
  private sendNotification(window: Window, item: Notification): boolean {
    const { server } = this.uses
    if (!server.isUp) return true
    if (documentUri(item.params) !== undefined && !this.takeTurn(window, item)) return false
    server.send(window.spelling.toServer(item.text))
    return true
  }

  /** Whether the answer may contain something that is resolved or executed later. */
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
