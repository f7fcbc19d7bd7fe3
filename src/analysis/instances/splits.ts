import { freemem, totalmem } from 'node:os'
import type { Config } from '../../config/schema.js'
import { errorText } from '../../protocol/message.js'
import type { SplitReason } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import { whyNoRoom } from './eviction.js'
import type { Instance } from './instance.js'
import { measure } from './reaper.js'
import { heirOf, type Succession } from './succession.js'

/** A split that can wait is tried again after so long: if there was no room, and if the new server would not do. */
const RETRY_MS = 10_000
const RETRY_FAILED_MS = 300_000
/** `status` gives the reason until so long after that, by when a split that is still wanted has been asked for. */
const SHOWN_MS = 60_000

/** As `status` and the log give them. */
export const SPLIT_REASONS: Record<SplitReason, string> = {
  pushes: 'the server pushes diagnostics, and windows with different text needed it at once',
  notifications: "another window's text kept the server from reporting the tests of this one's",
  time: 'a person kept losing time to switches between different views',
  blocked: "a window was kept waiting by another's command",
  crashes: 'the server crashed twice while windows had different text',
}

interface Move {
  reason: SplitReason
  /** Undefined until it is known that there is room. */
  to?: Instance
}

export interface SplitOwner {
  config(): Config
  /** The instances that have the sharing key of this one, and are not being replaced. */
  siblingsOf(instance: Instance): Instance[]
  all(): Instance[]
  /** Whether the instance could serve this window of another as a new one would. */
  suits(instance: Instance, window: Window, from: Instance): boolean
  /** Makes an instance like `from` for these windows. */
  create(windows: Window[], from: Instance): Instance
}

/** Gives windows another instance where sharing one would make them wrong or slow. */
export class Splits {
  private readonly leaving = new Map<Window, Move>()
  private readonly refusals = new WeakMap<Instance, { why: string; retryAt: number }>()

  constructor(
    private readonly owner: SplitOwner,
    private readonly succession: Succession,
  ) {}

  /** The windows that are to move to this instance. */
  expectedAt(instance: Instance): Window[] {
    return [...this.leaving].flatMap(([window, { to }]) => (to === instance ? [window] : []))
  }

  /** Why the instance's windows still share it, though that costs them time. */
  whyUnsplit(instance: Instance): string | undefined {
    const refusal = this.refusals.get(instance)
    return refusal && instance.windows.size > 1 && Date.now() < refusal.retryAt + SHOWN_MS
      ? refusal.why
      : undefined
  }

  request(from: Instance, windows: Window[], reason: SplitReason): void {
    if (!isUrgent(reason) && (heirOf(from) || Date.now() < (this.refusals.get(from)?.retryAt ?? 0))) return
    // One that only saves time gives way to one that cannot wait.
    const isFree = (window: Window): boolean => {
      const present = this.leaving.get(window)?.reason
      return present === undefined || (isUrgent(reason) && !isUrgent(present))
    }
    const movers = windows.filter(isFree)
    // Whoever is on the way out may be all that cost the time.
    if (
      movers.length === 0 ||
      (reason === 'time' && [...from.windows].some((each) => this.leaving.has(each)))
    )
      return
    const move: Move = { reason }
    for (const window of movers) this.leaving.set(window, move)
    const isUnderWay = (window: Window): boolean => this.leaving.get(window) === move
    this.split(from, () => movers.filter((window) => isUnderWay(window) && from.windows.has(window)), move)
      .catch((error: unknown) => from.log.error(`windows could not be split off: ${errorText(error)}`))
      .finally(() => movers.filter(isUnderWay).forEach((window) => this.leaving.delete(window)))
  }

  private async split(from: Instance, movers: () => Window[], move: Move): Promise<void> {
    const { reason } = move
    const windows = (): Window[] => {
      const still = movers().filter((window) => reason !== 'blocked' || from.router.isBlocked(window))
      // With no company left, they have what they wanted.
      return isUrgent(reason) || still.length < from.windows.size ? still : []
    }
    // The caller may be in the middle of a crash or of a message.
    const obstacle = await (isOptional(reason) ? this.whyNotForTime(from, windows()) : undefined)
    if (from.ended !== undefined || windows().length === 0) return
    if (obstacle) return this.turnDown(from, obstacle, RETRY_MS)
    const shared = reason === 'time' ? this.sharedBy(from, windows()) : undefined
    const to = (move.to = shared ?? this.owner.create(windows(), from))
    to.splitReason = reason
    this.refusals.delete(from)
    from.log.info(`${windows().join(', ')} will move to another instance, as ${SPLIT_REASONS[reason]}`)
    to.start()
    const kept = await this.succession.handOver({
      from,
      windows,
      to: () => heirOf(to) ?? to,
      isUrgent: isUrgent(reason),
    })
    if (kept ?? to.ended)
      this.turnDown(from, `the new server would not do: ${kept ?? to.ended}`, RETRY_FAILED_MS)
    if (to.joins === 0) await to.stop('no window has moved to it')
    else if (from.windows.size === 0) await from.stop('its windows have moved on')
  }

  private turnDown(from: Instance, why: string, retryMs: number): void {
    if (this.refusals.get(from)?.why !== why) from.log.warn(`its windows cost each other time, but ${why}`)
    this.refusals.set(from, { why, retryAt: Date.now() + retryMs })
  }

  /** An instance that was split off for time before. Agents can wait for each other, so they share one. */
  private sharedBy(from: Instance, windows: Window[]): Instance | undefined {
    return this.owner.siblingsOf(from).find((each) => {
      const company = [...each.windows, ...this.expectedAt(each)]
      const fits = company.length === 0 || [...company, ...windows].every(({ isAgent }) => isAgent)
      return (
        each.splitReason === 'time' && fits && windows.every((window) => this.owner.suits(each, window, from))
      )
    })
  }

  private async whyNotForTime(from: Instance, windows: Window[]): Promise<string | undefined> {
    const config = this.owner.config()
    if (!config.split_busy_windows) return 'split_busy_windows is false'
    if (this.sharedBy(from, windows)) return undefined
    // Those without windows end early to make room.
    const used = this.owner.all().filter((each) => each.windows.size > 0 || this.expectedAt(each).length > 0)
    const memory = await measure(used)
    const machine = {
      availableMb: (process.availableMemory?.() ?? freemem()) / 2 ** 20,
      totalMb: totalmem() / 2 ** 20,
    }
    return whyNoRoom([...memory.values()], memory.get(from) ?? 0, machine, config)
  }
}

/** Whether it is for time alone. */
function isOptional(reason: SplitReason): boolean {
  return reason === 'time' || reason === 'blocked'
}

function isUrgent(reason: SplitReason): boolean {
  return reason === 'pushes' || reason === 'crashes'
}
