import satisfies from 'semver/functions/satisfies.js'
import type { JsonObject } from '../../protocol/json.js'
import { DEFINITION } from '../../protocol/methods.js'
import type { Fit } from '../capabilities/fit.js'
import type { Habits } from './habits.js'
import { PLAIN } from './plain.js'

const DEFINITION_SINCE = '2.5.0'

/**
 * Biome puts this in its `initialize` result for any editor that declares `definition`. If the editor can take a
 * registration, Biome uses that instead, and only when a setting turns the feature on.
 */
function definitionProvider(capabilities: JsonObject, { offer, window }: Fit, version: unknown): unknown {
  if (!window.has('textDocument.definition')) return undefined
  const isMissed = offer.canRegister(DEFINITION) && !window.canRegister(DEFINITION)
  const hasIt = satisfies(String(version), `>=${DEFINITION_SINCE}`)
  return isMissed && hasIt ? true : capabilities.definitionProvider
}

export const BIOME: Habits = {
  ...PLAIN,
  name: /^biome/,
  reportsOpenFilesOnly: true,
  sharesBackgroundProcess: true,
  provide: (capabilities, params, fit, version) => ({
    ...PLAIN.provide(capabilities, params, fit, version),
    definitionProvider: definitionProvider(capabilities, fit, version),
  }),
}
