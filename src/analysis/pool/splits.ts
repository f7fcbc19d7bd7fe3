import { freemem, totalmem } from 'node:os'
import type { Config } from '../../config/schema.js'
import { errorText } from '../../protocol/message.js'
import type { SplitReason } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import { whyNoRoom } from './eviction.js'
import type { Instance } from '../instance/instance.js'
import { measure } from './reaper.js'
import { heirOf, type Succession } from './succession.js'

/** A split that only saves time, and found no room, is tried again after this long. Measuring memory is costly. */
const RETRY_MS = 10_000
/** The same after a new server has failed to take the windows. Each try costs a whole load. */
const RETRY_FAILED_MS = 300_000
/**
 * `status` shows why a split was refused until this long after the retry time. By then a split that is still needed has
 * been requested again.
 */
const SHOWN_MS = 60_000

/** The wording for `status` and the log. */
export const SPLIT_REASONS: Record<SplitReason, string> = {
  pushes: 'the server pushes diagnostics, and windows with different text needed it at once',
  notifications: "another window's text kept the server from reporting the tests of this one's",
  time: 'a person kept losing time to switches between different views',
  blocked: "a window was kept waiting by another's command",
  crashes: 'the server crashed twice while windows had different text',
}

interface Move {
  reason: SplitReason
  /** Undefined until it is known that there is room for another instance. */
  to?: Instance
}

export interface SplitOwner {
  config(): Config
  /** The instances that have the sharing key of this one, and are not being replaced. */
  siblingsOf(instance: Instance): Instance[]
  all(): Instance[]
  /** Whether `instance` could serve this window of `from` as well as a new instance would. */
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

  /** Why the instance's windows still share it, though sharing costs them time. */
  whyUnsplit(instance: Instance): string | undefined {
    const refusal = this.refusals.get(instance)
    return refusal && instance.windows.size > 1 && Date.now() < refusal.retryAt + SHOWN_MS
      ? refusal.why
      : undefined
  }

  request(from: Instance, windows: Window[], reason: SplitReason): void {
    if (!isUrgent(reason) && (heirOf(from) || Date.now() < (this.refusals.get(from)?.retryAt ?? 0))) return
    // An urgent split takes over a window from a pending split that is not urgent.
    const isFree = (window: Window): boolean => {
      const present = this.leaving.get(window)?.reason
      return present === undefined || (isUrgent(reason) && !isUrgent(present))
    }
    const movers = windows.filter(isFree)
    // A window that is already leaving may have been the only cause of the lost time.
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
      // If only the moving windows are left on the instance, they need not move.
      return isUrgent(reason) || still.length < from.windows.size ? still : []
    }
    // Always awaits, as the caller may be in the middle of handling a crash or a message.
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

  /**
   * An earlier split's instance that can take these windows: an empty one, or one with only agents if they are agents
   * too.
   */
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
    // Instances without windows do not count, as they are ended early to make room.
    const used = this.owner.all().filter((each) => each.windows.size > 0 || this.expectedAt(each).length > 0)
    const memory = await measure(used)
    const machine = {
      availableMb: (process.availableMemory?.() ?? freemem()) / 2 ** 20,
      totalMb: totalmem() / 2 ** 20,
    }
    return whyNoRoom([...memory.values()], memory.get(from) ?? 0, machine, config)
  }
}

/** Whether the split only saves time, and so may be refused. */
function isOptional(reason: SplitReason): boolean {
  return reason === 'time' || reason === 'blocked'
}

function isUrgent(reason: SplitReason): boolean {
  return reason === 'pushes' || reason === 'crashes'
}
