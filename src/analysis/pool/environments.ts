import type { Window } from '../endpoints/window.js'
import { LAST_RESULTS_MS } from '../checks/check-schedule.js'
import type { Instance } from '../instance/instance.js'
import type { Placement } from './placement.js'
import { heirOf } from './succession.js'

/**
 * Moves windows whose environment turns out to need another instance. Which variables matter is known only once a load
 * or a check has read them, and a window may have joined before that.
 */
export class Environments {
  /** Windows that joined, with an environment other than the server's, before its first load and check had ended. */
  private readonly early = new WeakSet<Placement>()
  /** Windows for which a server has been started in their own environment, so that another try would not help. */
  private readonly tried = new WeakSet<Placement>()

  constructor(
    private readonly placementOf: (window: Window) => Placement | undefined,
    private readonly placeAgain: (placement: Placement) => void,
  ) {}

  joining(placement: Placement, { launch, freshness }: Instance): void {
    if (launch.startEnv === placement.env) this.tried.add(placement)
    else if (placement.window.role !== 'query' && !freshness.checking.hasStartedUp) this.early.add(placement)
  }

  /** Waits first, as the server publishes a check's last results after it reports the check's end. */
  reviewSoon(instance: Instance): void {
    setTimeout(() => this.review(instance), LAST_RESULTS_MS).unref()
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
