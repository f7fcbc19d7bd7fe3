import type { Text } from '../../protocol/text.js'
import { hasOtherLegend } from '../capabilities/providers.js'
import type { Window } from '../endpoints/window.js'
import { differences } from '../settings/values.js'
import { areOfOtherWorktrees, differingParts, optionOf, type Launch } from '../workspace/launch.js'
import type { Instance } from './instance.js'
import { decisiveDifference, lossesOf } from './offers.js'
import { Schema } from './schema.js'

/** What can keep a window off an instance although their sharing keys agree. A query takes any instance as it is. */
export class Suitability {
  /** Whether an editor has ever joined, or an agent that has brought an editor's settings. */
  hasPersonsSettings = false
  readonly schema = new Schema(() => this.instance.launch)
  /** The offer never changes, and comparing capabilities is slow. The habits change once, behind a wrapper script. */
  private readonly losses = new WeakMap<Window, { habits: unknown; first: string | undefined }>()

  constructor(private readonly instance: Instance) {}

  joined({ isAgent, lentOptions }: Window): void {
    this.hasPersonsSettings ||= !isAgent || lentOptions !== undefined
  }

  /** What no server like this one could do for the window beside these others. `own` is how the window would start one. */
  conflict(window: Window, own: Launch, others: Window[]): string | undefined {
    if (window.role === 'query') return undefined
    const { router, variables } = this.instance
    const capability = decisiveDifference(window.features, router.server.offer, router.server.habits)
    if (capability) return `capability ${capability}`
    const setting = this.settingConflict(window, others)
    if (setting) return `setting ${setting}`
    const variable = variables.apart(own)
    return variable && `variable ${variable}`
  }

  /** What the window needs that this process lacks, and a new one could have for all windows. */
  shortfall(window: Window): string | undefined {
    if (window.role === 'query') return undefined
    const { server, settings } = this.instance.router
    const { offer, habits } = server
    let known = this.losses.get(window)
    if (known?.habits !== habits)
      this.losses.set(window, (known = { habits, first: lossesOf(window.features, offer, habits)[0] }))
    const setting = settings.switched?.lacks(window)
    return setting ? `setting ${setting}` : known.first && `capability ${known.first}`
  }

  /** LSP cannot send an initialized window another legend for its semantic tokens. */
  hasOtherLegend({ features, granted }: Window): boolean {
    return hasOtherLegend(features, granted, this.instance.router.server.capabilities)
  }

  /** Whether its windows and those of the other instance all have one view. */
  hasSameView(other: Instance): boolean {
    const [first = new Map<string, Text>(), ...rest] = [this.instance, other].flatMap(({ windows, router }) =>
      [...windows].map((window) => router.views.differencesOf(window)),
    )
    return rest.every(
      (view) => view.size === first.size && [...view].every(([key, text]) => first.get(key)?.equals(text)),
    )
  }

  /** Brings up to date what it takes I/O to know about a launch. Returns whether it will call `done` with news. */
  lookAt(own: Launch, from: Instance | undefined, done: () => void): boolean {
    const { launch, comparisons, freshness } = this.instance
    freshness.retryBuild()
    if (comparisons.of(own.folder)?.isUnbuilt) this.instance.rebuildForGuest()
    const options = differingParts(launch, own).flatMap((part) => optionOf(part) ?? [])
    const isInDoubt = options.some((name) => this.schema.has(name) === undefined)
    const look =
      (isInDoubt ? this.schema.read() : undefined) ??
      (areOfOtherWorktrees(own, launch) ? comparisons.update(own, from?.changes) : undefined)
    void look?.then(done)
    return look !== undefined
  }

  /** Names a setting in which the window differs from the others, and that cannot be switched with its view. */
  private settingConflict(window: Window, others: Window[]): string | undefined {
    const { router, launch } = this.instance
    const { server, settings } = router
    const habits = server.habits.settings
    const takesSettings = window.hasNoSettings && this.hasPersonsSettings
    // Behind a wrapper script, the server was recognised too late for its load settings to be part of the key.
    const isUnkeyed = habits && !launch.habits.settings && others.length > 0 && !takesSettings
    const [loaded] = isUnkeyed ? differences(habits.load(window.options), habits.load(settings.options)) : []
    return loaded ?? settings.conflict(window, others)
  }
}
