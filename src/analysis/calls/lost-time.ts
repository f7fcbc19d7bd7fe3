import type { Call } from '../endpoints/call.js'
import type { Splitter } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'
import { LOST_TIME_MS } from '../parts/durations.js'
import { Part } from '../parts/part.js'
import type { Activity } from '../server-state/activity.js'

/** A request that follows a switch is late past this factor of its usual time, plus the margin. */
const LATE_FACTOR = 1.5
/** The usual time is the median of so many requests that followed no switch. */
const SAMPLES = 5
/** A person keeps losing time if so many switches within the horizon, and this share of them, made a request late. */
const LOSSES = 5
const LOSS_SHARE = 0.25

/** Editors send these unprompted, as after a refresh. A person waits for them only while typing. */
const UNPROMPTED =
  /semanticTokens|inlayHint|inlineValue|codeLens|[dD]iagnostic|foldingRange|document(Link|Color)/

/** A switch to one window's view. */
interface Return {
  time: number
  wasLate: boolean
}

/** The requests of one method from one window. */
interface Series {
  /** The window's count of edits, and the latest switch to its view, when such a request was last answered. */
  edits: number
  after: Return | undefined
  /** How long recent ones took without a switch: those that followed no edit, and those that did. */
  times: [number[], number[]]
}

interface Account {
  returns: Return[]
  series: Map<string, Series>
  /** The number of the window's requests, in which older ones count for less, as of `activeAt`. */
  activity: number
  activeAt: number
  /** The window's count of edits, and when that was first seen. */
  edits: number
  editedAt: number
}

/** Compares each person's requests after a switch with the same requests without one, and splits if they lose much. */
export class LostTime extends Part {
  /** When the server was last switched to another window's text or settings. */
  lastSwitch = -Infinity
  private hasBeenWarm = false
  private readonly accounts = new Map<Window, Account>()

  constructor(
    driver: Driver,
    /** Nothing counts until the server is warm, as one that loads or primes its caches is slow for everyone. */
    private readonly server: Pick<Activity, 'isWarm'>,
    private readonly split: Splitter<Window>,
  ) {
    super(driver)
  }

  override windowJoined(window: Window): void {
    this.accounts.set(window, {
      returns: [],
      series: new Map(),
      activity: 0,
      activeAt: 0,
      edits: window.edits,
      editedAt: -Infinity,
    })
  }

  override windowLeft(window: Window): void {
    this.accounts.delete(window)
    // The other windows' delays may have been this one's doing.
    for (const { returns } of this.accounts.values()) for (const each of returns) each.wasLate = false
  }

  switched(window: Window): void {
    const time = (this.lastSwitch = this.clock.now())
    this.hasBeenWarm ||= this.server.isWarm
    const returns = this.accounts.get(window)?.returns ?? []
    returns.push({ time, wasLate: false })
    while ((returns[0]?.time ?? time) < time - LOST_TIME_MS.horizon) returns.shift()
  }

  /** The call has been stopped for another window's view. All its time since the first such stop is lost. */
  interrupted(call: Call, firstInterruption: number): void {
    if (!this.isAwaitedByPerson(call) || !this.hasBeenWarm) return
    if (this.clock.now() - firstInterruption >= LOST_TIME_MS.putOff) this.splitFor(call.window)
  }

  /** A call that ends without the server's answer would have taken at least the time until now. */
  ended(call: Call, isAnswered: boolean): void {
    const { window, message, askedAt } = call
    const account = this.accounts.get(window)
    if (!account || call.nature !== 'pure' || !this.isAwaitedByPerson(call)) return
    const now = this.clock.now()
    account.activity = activityOf(account, now) + 1
    account.activeAt = now
    const latest = account.returns.at(-1)
    // However often the window's view was brought back for this one request, that counts as one switch.
    account.returns = account.returns.filter((each) => each === latest || each.wasLate || each.time < askedAt)
    let series = account.series.get(message.method)
    if (!series)
      account.series.set(message.method, (series = { edits: -1, after: undefined, times: [[], []] }))
    const kind = series.edits === window.edits ? 0 : 1
    const times = series.times[kind]
    const followsSwitch = latest !== undefined && latest !== series.after
    if (isAnswered) {
      series.edits = window.edits
      series.after = latest
    }
    if (followsSwitch)
      this.judge(
        window,
        account,
        latest,
        now - askedAt,
        times.length > 0 ? times : this.othersTimes(call, kind),
      )
    else if (isAnswered && times.push(now - askedAt) > SAMPLES) times.shift()
  }

  private isAwaitedByPerson({ window, message, isLongPoll, askedAt }: Call): boolean {
    const account = this.accounts.get(window)
    if (!account || window.isAgent || isLongPoll) return false
    if (account.edits !== window.edits) Object.assign(account, { edits: window.edits, editedAt: askedAt })
    return !UNPROMPTED.test(message.method) || askedAt - account.editedAt < LOST_TIME_MS.typing
  }

  /** All windows' usual times stand in for those of a window whose every request has followed a switch. */
  private othersTimes({ message }: Call, kind: 0 | 1): number[] {
    return [...this.accounts.values()].flatMap(({ series }) => series.get(message.method)?.times[kind] ?? [])
  }

  private judge(window: Window, account: Account, latest: Return, took: number, times: number[]): void {
    const usual = Math.max(
      LOST_TIME_MS.leastUsual,
      times.toSorted((a, b) => a - b)[(times.length - 1) >> 1] ?? 0,
    )
    if (took <= usual * LATE_FACTOR + LOST_TIME_MS.lateMargin || !this.server.isWarm) return
    latest.wasLate = true
    const losses = account.returns.filter(({ wasLate }) => wasLate).length
    if (losses >= Math.max(LOSSES, account.returns.length * LOSS_SHARE)) this.splitFor(window)
  }

  private splitFor(window: Window): void {
    const movers = this.moversFor(window)
    if (movers.length > 0) this.split(movers, 'time')
  }

  /** Who moves: the agents that the window takes turns with; else the less active of it and its most frequent rival. */
  private moversFor(window: Window): Window[] {
    const now = this.clock.now()
    const rivals = [...this.accounts]
      .map(([rival, { returns }]) => ({
        rival,
        turns: returns.filter(({ time }) => now - time < LOST_TIME_MS.horizon).length,
      }))
      .filter(({ rival, turns }) => rival !== window && turns > 0)
      .sort((a, b) => b.turns - a.turns)
      .map(({ rival }) => rival)
    // A query would have ended before another server was warm.
    const agents = rivals.filter(({ role }) => role === 'agent')
    const chief = rivals.find(({ isAgent }) => !isAgent)
    if (!chief || agents.length > 0) return agents
    const [own = 0, other = 0] = [window, chief].map((each) => {
      const account = this.accounts.get(each)
      return account && activityOf(account, now)
    })
    return [other <= own ? chief : window]
  }
}

function activityOf({ activity, activeAt }: Account, now: number): number {
  return activity * Math.exp((activeAt - now) / LOST_TIME_MS.horizon)
}
