import type { Window } from '../endpoints/window.js'
import { SETTLE_MS } from './check-schedule.js'
import type { Instance } from './instance.js'
import type { Placement } from './placement.js'
import { heirOf } from './succession.js'

/** Which variables count is known only once a load or a check has run. So a window that joined before may have to move. */
export class Environments {
  /** Those that have yet to see whether their server starts up without a failure. */
  private readonly early = new WeakSet<Placement>()
  /** Those whose own environment has been tried. */
  private readonly tried = new WeakSet<Placement>()

  constructor(
    private readonly placementOf: (window: Window) => Placement | undefined,
    private readonly placeAgain: (placement: Placement) => void,
  ) {}

  joining(placement: Placement, { launch, freshness }: Instance): void {
    if (launch.env === placement.env) this.tried.add(placement)
    else if (placement.window.role !== 'query' && !freshness.checking.hasStartedUp) this.early.add(placement)
  }

  /** A check's last results follow its end. */
  reviewSoon(instance: Instance): void {
    setTimeout(() => this.review(instance), SETTLE_MS).unref()
  }

  private review(instance: Instance): void {
    const { freshness, windows } = instance
    for (const placement of [...windows].flatMap((window) => this.placementOf(window) ?? [])) {
      if (heirOf(instance) || placement.instance !== instance) continue
      const { window, launch } = placement
      const isEarly = this.early.has(placement) && !this.tried.has(placement)
      if (freshness.checking.hasStartedUp) this.early.delete(placement)
      if (instance.variableConflict(window) ?? (isEarly && freshness.whyRetry(window, launch)))
        this.placeAgain(placement)
    }
  }
}
