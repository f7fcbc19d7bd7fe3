import { setImmediate as nextTurn, setTimeout as pause } from 'node:timers/promises'
import type { Window } from '../endpoints/window.js'
import type { Instance } from '../instance/instance.js'
import { haveOneView } from './merges.js'
import { whyUnfit } from '../instance/offers.js'
import { rehearse } from '../instance/rehearsal.js'

/**
 * How often a handover looks again. It waits for several things (a load, commands, test runs) that have no common
 * event.
 */
const POLL_MS = 50
/** A server that is being replaced may be hung, and so is given only this long to end a running command. */
const COMMAND_MS = 5000

/** The newest instance that is to take over from this one and has not ended. */
export function heirOf(instance: Instance): Instance | undefined {
  let heir: Instance | undefined
  for (let next = instance.successor; next; next = next.successor) if (next.ended === undefined) heir = next
  return heir
}

/** Why a window must stay on `from`, although `to` has loaded and was meant to take it. */
export function whyStaying(window: Window, from: Instance, to: Instance): string | undefined {
  if (to.router.activity.hasFailed && !from.router.activity.hasFailed && from.router.server.isUp)
    return 'a failed load'
  return to.conflict(window) ?? whyUnfit(window, to.router.server)
}

/** Whether the server pushes diagnostics and the views differ, so that moved windows would only be split off again. */
function wouldSplitAgain(old: Instance): boolean {
  const heir = heirOf(old)
  return (
    heir !== undefined && heir.router.activity.isWarm && old.router.isPushing && !haveOneView([old, heir])
  )
}

/** Calls off a replacement. The old instance then counts as split off, and may be merged later like any other. */
function keepApart(old: Instance): void {
  old.successor = undefined
  old.splitReason = 'pushes'
}

export interface Handover {
  from: Instance
  /** The windows that have yet to move. */
  windows(): Window[]
  /** Called before each attempt to move the windows, and may change what `to` returns. */
  reconsider?(): void
  /** The instance to move to. Undefined ends the handover. */
  to(): Instance | undefined
  /** The windows cannot work on the old instance, and so do not wait for the new server to be warm. */
  isUrgent?: boolean
  /** How long a window's running command is waited for. */
  commandMs?: number
}

/**
 * Moves initialized windows to another instance. They stay on the old one until the new server is warm, and permanently
 * if the new server cannot serve them.
 */
export class Succession {
  constructor(private readonly move: (window: Window, to: Instance) => void) {}

  /**
   * Replaces a whole instance, and resolves as `handOver` does. With `isSound`, the old server is not outdated, so the
   * replacement may be called off.
   */
  async begin(
    old: Instance,
    successor: Instance,
    reason: string,
    isSound = false,
  ): Promise<string | undefined> {
    old.log.info(`is being replaced, as ${reason}`)
    old.successor = successor
    const obstacle = await this.handOver({
      from: old,
      windows: () => [...old.windows],
      reconsider: () => {
        if (isSound && wouldSplitAgain(old)) keepApart(old)
      },
      to: () => heirOf(old),
      commandMs: COMMAND_MS,
    })
    const heir = heirOf(old)
    if (obstacle && heir?.windows.size === 0) await heir.stop(`no window can use it, because of ${obstacle}`)
    else if (heir && old.windows.size === 0) await old.stop('it has been replaced')
    return obstacle
  }

  /** Resolves once every window that can move has moved; with the reason, if some cannot. */
  async handOver(handover: Handover): Promise<string | undefined> {
    const { from, windows, isUrgent, commandMs = Infinity } = handover
    const rehearsed = new WeakSet<Instance>()
    let warmAt: number | undefined
    // The caller may be in the middle of handling a message of one of these windows.
    await nextTurn()
    for (;;) {
      handover.reconsider?.()
      const to = handover.to()
      if (!to || to.ended !== undefined || windows().length === 0) return undefined
      if (isUrgent || to.router.activity.isWarm) {
        if (!isUrgent && from.router.server.isUp && !rehearsed.has(to)) {
          rehearsed.add(to)
          await rehearse(to.router.server, windows())
          continue
        }
        warmAt ??= Date.now()
        const obstacle = this.moveWindows(windows(), from, to, Date.now() - warmAt > commandMs)
        if (obstacle) return obstacle
      }
      if (windows().length > 0) await pause(POLL_MS)
    }
  }

  /** Moves the windows that can move now. Returns why the others stay, or undefined while some are merely busy. */
  private moveWindows(
    windows: Window[],
    from: Instance,
    to: Instance,
    isOverdue: boolean,
  ): string | undefined {
    const obstacles = windows
      .sort((a, b) => b.lastActive - a.lastActive)
      .map((window) => {
        const work = from.router.workOf(window)
        const obstacle = whyStaying(window, from, to)
        const isBusy = work === 'tests' || (work === 'command' && !isOverdue)
        if (!obstacle && !isBusy) this.move(window, to)
        return obstacle ?? (isBusy ? 'busy' : undefined)
      })
    return obstacles.includes('busy') ? undefined : obstacles.find(Boolean)
  }
}
