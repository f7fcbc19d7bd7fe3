import { errorText } from '../../protocol/message.js'
import { systemClock } from '../../util/clock.js'
import { guestOf, worktreeOf, type Launch } from '../workspace/launch.js'
import { Likeness, type Loaded } from './likeness.js'
import type { OverlayOwner } from './overlay.js'

/** Worktrees are compared again only after this many times the time that the last comparison took. */
const PAUSE_FACTOR = 30
/** Some inputs cause no file event, so `status` does not trust a finding that is older than this. */
const TRUSTED_MS = 5000

export interface Finding {
  /** Why the server cannot answer for that worktree; undefined if it can. */
  why: string | undefined
  /** For a reason that no comparison of files shows: whether it still holds. */
  holds?: () => boolean
  /** It may help if the server builds again. */
  isUnbuilt?: boolean
}

interface Entry {
  finding?: Finding
  /** The counts of changes in both worktrees as the last comparison began. */
  stamp?: string
  endedAt: number
  pause: number
  running?: Promise<void>
}

interface Owner extends Loaded, Pick<OverlayOwner, 'router' | 'whyUnfit' | 'launch'> {
  /** Counts the changes on disk and the loads that the instance has seen. */
  changes(): number
}

/** Whether an instance could answer for worktrees that it does not serve now. Each is known by its root. */
export class Comparisons {
  private readonly entries = new Map<string, Entry>()

  private readonly aborter = new AbortController()

  constructor(private readonly owner: Owner) {}

  get isRunning(): boolean {
    return [...this.entries.values()].some(({ running }) => running)
  }

  /** The last finding, which may be out of date. */
  of(root: string): Finding | undefined {
    return this.entries.get(root)?.finding
  }

  /** Compares only settings and configuration. */
  lookQuickly(own: Launch): string | undefined {
    const base = this.owner.launch()
    const { options } = this.owner.router.settings
    const known = this.of(own.folder)
    if (known?.holds?.()) return known.why
    const why = base.habits.worktrees?.whyApart(worktreeOf(base, options), worktreeOf(own, options))
    if (why) this.note(own.folder, { why })
    return why
  }

  note(root: string, finding: Finding): void {
    Object.assign(this.entryOf(root), { finding, stamp: undefined })
  }

  /**
   * Compares all files if either worktree has changed, and returns a promise if it does. `changes` are those seen in the
   * other worktree. With `isForStatus`, a person waits for the result, so no pause is kept.
   */
  update(own: Launch, changes: number | undefined, isForStatus = false): Promise<void> | undefined {
    const entry = this.entryOf(own.folder)
    const stamp = `${this.owner.changes()} ${changes}`
    const began = systemClock.now()
    const age = began - entry.endedAt
    const isDue = isForStatus
      ? stamp !== entry.stamp || age > TRUSTED_MS
      : stamp !== entry.stamp && age >= entry.pause
    if (entry.running) return isForStatus ? entry.running : undefined
    if (!isDue || entry.finding?.holds?.()) return undefined
    return (entry.running = this.compare(own)
      .catch((error: unknown): Finding => ({ why: errorText(error) }))
      .then((finding) => {
        const endedAt = systemClock.now()
        // The guests may have left meanwhile, for a reason that no comparison shows. Any reason outlasts a restart.
        const stands = entry.finding?.holds?.() || (!finding && entry.finding?.why !== undefined)
        if (!stands) entry.finding = finding
        Object.assign(entry, { stamp, endedAt, pause: (endedAt - began) * PAUSE_FACTOR, running: undefined })
      }))
  }

  close(): void {
    this.aborter.abort()
  }

  private entryOf(root: string): Entry {
    const entry = this.entries.get(root) ?? { endedAt: 0, pause: 0 }
    this.entries.set(root, entry)
    return entry
  }

  /**
   * Undefined if that cannot be told yet. It runs nothing in the other worktree, which may have no window, and goes by
   * what its own server has built. A guest is compared again as it joins.
   */
  private async compare(own: Launch): Promise<Finding | undefined> {
    const { owner } = this
    const base = owner.launch()
    const quick = this.lookQuickly(own)
    const habits = base.habits.worktrees
    if (quick || !habits) return quick === undefined ? undefined : { why: quick }
    const { settings, server, activity } = owner.router
    const [there, here] = [worktreeOf(base, settings.options), guestOf(own, settings.options)]
    const likeness = new Likeness(there, here, habits, owner, this.aborter.signal)
    const other = await likeness.whyOtherProject()
    if (other) return { why: other }
    if (!server.isUp || !activity.hasEverLoaded) return undefined
    const unfit = await owner.whyUnfit()
    if (unfit) return { why: unfit }
    await likeness.survey(async () => {})
    const judgement = await likeness.judge('earlier')
    if (judgement.kind !== 'apart') return judgement.kind === 'alike' ? { why: undefined } : undefined
    return judgement
  }
}
