import type { Clock } from '../../util/clock.js'
import type { Splitter } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import type { Call } from './call.js'

/** A request that follows a switch is late past this factor of its usual time, plus the margin. */
const LATE_FACTOR = 1.5
const LATE_MARGIN_MS = 100
/** A usual time below this counts as this, so that a delay which nobody notices splits nothing. */
const LEAST_USUAL_MS = 80
/** The usual time is the median of so many requests that followed no switch. */
const SAMPLES = 5
/** A person keeps losing time if so many switches within the horizon, and this share of them, made a request late. */
const LOSSES = 5
const LOSS_SHARE = 0.25
const HORIZON_MS = 60_000
/** Or if one request has had to make way again and again for this long. */
const PUT_OFF_MS = 3000

/** A switch to one window's view. */
interface Return {
  time: number
  wasLate: boolean
}

/** The requests of one method from one window. */
interface Series {
  /** The window's count of edits and its latest return, when one was last answered. */
  edits: number
  after: Return | undefined
  /** Recent times: of those that followed no edit, and of those that did. */
  times: [number[], number[]]
}

interface Account {
  returns: Return[]
  series: Map<string, Series>
  /** Counts its requests, each less the older it is. */
  activity: number
  activeAt: number
}

/** Measures what switches cost each person, by the same requests' times without one, and splits where it is much. */
export class LostTime {
  /** When the server was last switched to another window's text or settings. */
  lastSwitch = -Infinity
  private hasBeenWarm = false
  private readonly accounts = new Map<Window, Account>()

  constructor(
    private readonly clock: Clock,
    /** A server that is loading or priming its caches is slow for everyone. */
    private readonly isWarm: () => boolean,
    private readonly split: Splitter<Window>,
  ) {}

  join(window: Window): void {
    this.accounts.set(window, { returns: [], series: new Map(), activity: 0, activeAt: 0 })
  }

  leave(window: Window): void {
    this.accounts.delete(window)
    // Those that stay may have lost their time to this window.
    for (const { returns } of this.accounts.values()) for (const each of returns) each.wasLate = false
  }

  switched(window: Window): void {
    const time = (this.lastSwitch = this.clock.now())
    this.hasBeenWarm ||= this.isWarm()
    const returns = this.accounts.get(window)?.returns ?? []
    returns.push({ time, wasLate: false })
    while ((returns[0]?.time ?? time) < time - HORIZON_MS) returns.shift()
  }

  /** The call has been stopped for another window's view. All its time since the first such stop is lost. */
  interrupted({ window, isLongPoll, firstInterruption }: Call): void {
    if (window.isAgent || isLongPoll || !this.hasBeenWarm) return
    if (this.clock.now() - firstInterruption >= PUT_OFF_MS) this.splitFor(window)
  }

  /** One that is not answered has taken at least the time until now. */
  ended(call: Call, isAnswered: boolean): void {
    const { window, message, askedAt } = call
    const account = this.accounts.get(window)
    if (!account || window.isAgent || call.nature !== 'pure' || call.isLongPoll) return
    const now = this.clock.now()
    account.activity = activityOf(account, now) + 1
    account.activeAt = now
    const latest = account.returns.at(-1)
    // However often it had to return for this request, that is one switch to judge.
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

  /** For a window whose every request follows a switch. */
  private othersTimes({ message }: Call, kind: 0 | 1): number[] {
    return [...this.accounts.values()].flatMap(({ series }) => series.get(message.method)?.times[kind] ?? [])
  }

  private judge(window: Window, account: Account, latest: Return, took: number, times: number[]): void {
    const usual = Math.max(LEAST_USUAL_MS, times.toSorted((a, b) => a - b)[(times.length - 1) >> 1] ?? 0)
    if (took <= usual * LATE_FACTOR + LATE_MARGIN_MS || !this.isWarm()) return
    latest.wasLate = true
    const losses = account.returns.filter(({ wasLate }) => wasLate).length
    if (losses >= Math.max(LOSSES, account.returns.length * LOSS_SHARE)) this.splitFor(window)
  }

  private splitFor(window: Window): void {
    const movers = this.moversFor(window)
    if (movers.length > 0) this.split(movers, 'time')
  }

  /** The agents that it takes turns with; else itself or its chief rival, whichever is less active. */
  private moversFor(window: Window): Window[] {
    const now = this.clock.now()
    const rivals = [...this.accounts]
      .map(([rival, { returns }]) => ({
        rival,
        turns: returns.filter(({ time }) => now - time < HORIZON_MS).length,
      }))
      .filter(({ rival, turns }) => rival !== window && turns > 0)
      .sort((a, b) => b.turns - a.turns)
      .map(({ rival }) => rival)
    const agents = rivals.filter(({ isAgent }) => isAgent)
    const [chief] = rivals
    if (!chief || agents.length > 0) return agents
    const [own = 0, other = 0] = [window, chief].map((each) => {
      const account = this.accounts.get(each)
      return account && activityOf(account, now)
    })
    return [other <= own ? chief : window]
  }
}

function activityOf({ activity, activeAt }: Account, now: number): number {
  return activity * Math.exp((activeAt - now) / HORIZON_MS)
}
