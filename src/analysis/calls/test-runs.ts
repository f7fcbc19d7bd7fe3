import { bodyText, type Body } from '../../protocol/body.js'
import { dig, parse } from '../../protocol/json.js'
import { notification, success, type Notification } from '../../protocol/message.js'
import type { Call } from '../endpoints/call.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { TEST_DRAIN_MS } from '../parts/durations.js'
import { Part } from '../parts/part.js'
import type { Inboxes } from './inboxes.js'

/** The server has one test run at a time and does not say whose it is. So runs take turns. */
export class TestRuns extends Part {
  /** The run in progress. Its `window` is undefined once that has left. */
  private current: { window: Window | undefined; isAborted: boolean } | undefined
  private waiting: Call[] = []
  /** A run has just ended, and its last notifications may still come. */
  private isDraining = false

  constructor(
    driver: Driver,
    private readonly server: ServerLink,
    private readonly inboxes: Inboxes,
  ) {
    super(driver)
  }

  involves(window: Window): boolean {
    return (
      this.current?.window === window ||
      this.waiting.some((call) => call.window === window && !call.isAnswered)
    )
  }

  /** Takes a window's request for a run. Its other messages do not wait behind it. */
  request(call: Call): void {
    // As with a server of its own, a window's new run ends its last.
    this.abort(call.window)
    this.waiting.push(call)
    this.startNext()
  }

  abort(window: Window): void {
    for (const call of this.waiting.filter((each) => each.window === window && !each.isAnswered)) {
      call.answer(success(call.message.id, null))
      this.tellEnd(window)
    }
    if (this.current?.window !== window || this.current.isAborted) return
    this.current.isAborted = true
    this.server.notify(this.server.habits.tests.abort)
  }

  /** Returns false if the notification is not about a run. */
  take({ method, text }: Notification): boolean {
    const { events, end } = this.server.habits.tests
    if (method !== end && !events.includes(method)) return false
    this.current?.window?.send(text)
    if (method === end) this.finish()
    return true
  }

  override windowLeft(window: Window): void {
    this.abort(window)
    if (this.current?.window !== window) return
    this.tellEnd(window)
    this.current.window = undefined
  }

  override serverLost(): void {
    this.tellEnd(this.current?.window)
    this.finish()
  }

  private tellEnd(window: Window | undefined): void {
    window?.send(notification(this.server.habits.tests.end))
  }

  private finish(): void {
    if (!this.current) return
    this.current = undefined
    this.isDraining = true
    this.clock.after(TEST_DRAIN_MS, () => {
      this.isDraining = false
      this.startNext()
    })
  }

  private startNext(): void {
    this.waiting = this.waiting.filter(({ isAnswered }) => !isAnswered)
    const call = this.current || this.isDraining ? undefined : this.waiting.shift()
    if (!call) return
    const run = { window: call.window, isAborted: false }
    this.current = run
    const answer = (body: Body): void => {
      call.answer(body)
      if (this.current !== run) return
      if (dig(parse(bodyText(body)), 'error')) {
        // The request may have been given up after the server had begun the run.
        this.server.notify(this.server.habits.tests.abort)
        this.finish()
      }
      // An abort that reached the server before this request found no run to end.
      else if (run.isAborted) this.server.notify(this.server.habits.tests.abort)
    }
    this.inboxes.addFirst(this.inboxes.call(call.window, call.message, { answer }))
  }
}
