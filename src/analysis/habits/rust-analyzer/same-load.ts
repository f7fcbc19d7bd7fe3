// Whether another worktree would load as the base has. The steps go from the cheapest to the most costly.
import { basename, dirname, join, relative, resolve, sep } from 'node:path'
import { isWithin } from '../../../protocol/uri.js'
import { readOrNothing } from '../../../system/files.js'
import { findPaced } from '../../../system/pace.js'
import type { Alike, Evidence, Judgement } from '../habits.js'
import type { BuiltCode } from './built-code.js'
import { commandsOf } from './cargo-flags.js'
import type { Built } from './inquiry.js'
import type { MacroInputs } from './macro-inputs.js'
import { LOCK, MANIFEST, PROJECT_FILES } from './manifests.js'
import { isTarget } from './packages.js'
import { isOutput, isVendored, unitOf } from './records.js'
import { cargoFilesOf, CONFIG_FILES, counterpart, nameIn } from './same-configuration.js'
import { pairProjects, variablesOf, type Projects } from './same-project.js'
import { compareResults, differingVariables, hasOtherCode, type Variable } from './same-results.js'
import { mayDependOnPlace, scriptReader } from './script-inputs.js'
import { evaluatedStrings, substitutionsFor } from './substitutions.js'
import { withUserSettings } from './user-settings.js'

const apart = (why: string, isUnbuilt = false): Judgement => ({ kind: 'apart', why, isUnbuilt })

const inclusionsOf: Alike['inclusionsOf'] = (path, isMissing) => {
  const name = basename(path)
  if (name === MANIFEST) return [`../${MANIFEST}")`, `"/${MANIFEST}")`]
  return isMissing && path.endsWith('.rs')
    ? [`include!("${name}"`, `${basename(dirname(path))}/${name}")`]
    : []
}

/** A file outside the base that a macro reaches by a relative path, which leads to another from the guest. */
async function outsideDifference({ base, own }: Evidence, macros: MacroInputs): Promise<string | undefined> {
  const differs = (path: string): boolean =>
    !readOrNothing(path).equals(readOrNothing(resolve(own.top, relative(base.top, path))))
  return findPaced(await macros.outsideFiles(), (path) => !isWithin(base.top, path) && differs(path))
}

/** Why the guest's scripts cannot be run to find out what they give. */
function whyNoRun({ own }: Evidence, projects: Projects): string | undefined {
  if (!commandsOf(withUserSettings(own)).load.isWhole) return 'the settings give Cargo arguments of their own'
  const taken = projects.base.flatMap(({ buildFolders }) => buildFolders)
  const common = projects.own
    .flatMap(({ buildFolders }) => buildFolders)
    .find((folder) => taken.includes(folder))
  return common && `both build in ${common}`
}

/** Returns the variables of the scripts that differ, if nothing else does. */
async function compareScripts(
  built: Built,
  evidence: Evidence,
  projects: Projects,
  isRead: (path: string) => boolean,
): Promise<Variable[] | Judgement> {
  const { code, results } = built
  const isUnbuilt = evidence.unbuilt.some((path) => !isOutput(path) && code.isBuiltFrom(path, false))
  const mayDiffer =
    evidence.needsOutputs ||
    Array.isArray(evidence.outputs) ||
    isUnbuilt ||
    (await evidence.firstDiffering(isRead)) !== undefined ||
    (await mayDependOnPlace(code, evidence.base)) ||
    (await hasOtherCode(built, evidence))
  if (results.all.size === 0 || !mayDiffer) return []
  const obstacle = whyNoRun(evidence, projects)
  if (obstacle) return apart(`its build scripts may give other results, and ${obstacle}`)
  if (!evidence.outputs) return { kind: 'scripts' }
  const found = await compareResults(built, evidence, projects)
  return !Array.isArray(found) && found.kind === 'apart' ? { ...found, isUnbuilt } : found
}

/** `built` is undefined if the server builds nothing. */
export async function compareLoads(
  evidence: Evidence,
  code: BuiltCode,
  built: Built | undefined,
): Promise<Judgement> {
  const { base, own, unbuilt, outputs } = evidence
  const macros = built?.macros
  const projects = await pairProjects(base, own, evidence.signal)
  if (typeof projects === 'string') return apart(projects)

  const configs = [...cargoFilesOf(base), ...cargoFilesOf(own).map((path) => counterpart(path, own, base))]
  const reader = await macros?.reader((folder) => counterpart(folder, base, own))
  const isDecisive = (path: string): boolean =>
    [...CONFIG_FILES, ...PROJECT_FILES].some((name) => path.endsWith(join(sep, name))) ||
    configs.includes(path) ||
    // A vendored crate may be a macro, and newer rust-analyzers ignore an editor's text for its files.
    isVendored(path) ||
    (!!built && code.isOfMacro(path)) ||
    (![MANIFEST, LOCK].includes(basename(path)) && !!reader?.reads(path))
  const file =
    (await evidence.firstDiffering(isDecisive)) ?? (macros && (await outsideDifference(evidence, macros)))
  if (file) return apart(`${nameIn(base, file)} differs`)
  if (macros?.askingGit) return apart(`the macro ${macros.askingGit.name} may ask git`)
  const changed = built && unbuilt.find((path) => code.isOfMacro(path))
  if (changed) return apart(`${nameIn(base, changed)} has changed since the server built with it`, true)

  const isReadByScript = await scriptReader(code, base)
  const ofScripts = built ? await compareScripts(built, evidence, projects, isReadByScript) : []
  if (!Array.isArray(ofScripts)) return ofScripts
  const ofManifests = projects.pairs.flatMap(([there, here]) =>
    differingVariables(there, variablesOf(there), variablesOf(here), false),
  )
  const texts = substitutionsFor([...ofManifests, ...ofScripts], projects, code, macros)
  if (typeof texts === 'string') return apart(texts)
  return {
    kind: 'alike',
    ...texts,
    generated: (Array.isArray(outputs) ? outputs : []).filter((out) =>
      code.scripts.some(({ owner }) => owner.name === unitOf(out)?.name),
    ),
    effectOf(path, isInBoth) {
      if (built && isReadByScript(path)) return 'scripts'
      const isOfProject =
        [MANIFEST, LOCK].includes(basename(path)) ||
        (!isInBoth && isTarget(code.ownerOf(path)?.folder ?? base.root, path))
      return isOfProject || isDecisive(path) ? 'comparison' : undefined
    },
    stringsFromGit: (prose) => (macros?.quotingGit ? evaluatedStrings(prose) : []),
    firstRead: (text, paths) => reader?.firstNamed(text, paths),
    inclusionsOf,
  }
}
