import type { Text } from '../../protocol/text.js'
import type { Window } from '../endpoints/window.js'
import type { Instance } from '../instance/instance.js'
import type { SplitOwner } from './splits.js'

function areEqual(a: Map<string, Text>, b: Map<string, Text>): boolean {
  return a.size === b.size && [...a].every(([key, text]) => b.get(key)?.equals(text))
}

export function haveOneView(instances: Instance[]): boolean {
  const [first, ...others] = instances.flatMap(({ windows, router }) =>
    [...windows].map((window) => router.views.differencesOf(window)),
  )
  return others.every((view) => first && areEqual(first, view))
}

/**
 * Merges two instances of one sharing key once their windows' views have long been equal, or the windows of one have
 * long been silent.
 */
export class Merges {
  /** For each pair of instances, since when all their windows have had the same view. */
  private readonly equalSince = new WeakMap<Instance, WeakMap<Instance, number>>()

  constructor(
    private readonly owner: Omit<SplitOwner, 'create'>,
    private readonly move: (window: Window, to: Instance) => void,
  ) {}

  /** Called every `gc_interval`. */
  review(): void {
    const { instance_timeout: timeout, gc_interval: interval } = this.owner.config()
    if (timeout === false) return
    const seconds = Math.max(timeout, interval)
    for (const from of this.owner.all().reverse()) {
      const to = this.owner
        .siblingsOf(from)
        .find((each) => this.isDue(from, each, seconds) && this.mayMerge(from, each))
      if (!to) continue
      for (const window of [...from.windows]) this.move(window, to)
      void from.stop('its windows share another instance again')
    }
  }

  private isDue(from: Instance, to: Instance, seconds: number): boolean {
    const times = this.equalSince.get(from) ?? new WeakMap<Instance, number>()
    this.equalSince.set(from, times)
    if (!haveOneView([from, to])) times.delete(to)
    else if (!times.has(to)) times.set(to, Date.now())
    if (Date.now() - (times.get(to) ?? Infinity) >= seconds * 1000) return true
    // An unsaved text that crashes one server would crash the other too.
    return from.secondsSinceWork >= seconds && !from.hasCulprit && !to.hasCulprit
  }

  private mayMerge(from: Instance, to: Instance): boolean {
    // Merged windows keep their diagnostics and get none anew, so the old server must have reported them all.
    if (!from.isAsleep && !from.router.hasReportedAll) return false
    const windows = [...from.windows]
    const isFit = (window: Window): boolean =>
      window.phase === 'ready' && !from.router.workOf(window) && this.owner.suits(to, window, from)
    return windows.length > 0 && to.windows.size > 0 && to.router.activity.isWarm && windows.every(isFit)
  }
}
