// Compares what a guest's build scripts have given with what the server has from the base's.
import { basename, dirname } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { statOrNothing } from '../../../system/files.js'
import { mapPaced } from '../../../system/pace.js'
import type { Evidence, Judgement } from '../habits.js'
import type { Package } from './cargo.js'
import type { Built } from './inquiry.js'
import { recordsOf, timesOf, unitOf, type Run, type Unit } from './records.js'
import { nameIn } from './same-configuration.js'
import type { Projects } from './same-project.js'
import { digestOf, resultOf, type Result } from './script-runs.js'

/** Cargo notes no end for a script that has failed or was killed. */
const RUN_LIMIT_MS = 30_000

/** A variable of one of the base's packages, whose value is another in the guest. */
export interface Variable {
  owner: Package
  name: string
  base: string | undefined
  own: string | undefined
  isOfScript: boolean
}

export function differingVariables(
  owner: Package,
  base: Map<string, string>,
  own: Map<string, string>,
  isOfScript: boolean,
): Variable[] {
  return [...new Set([...base.keys(), ...own.keys()])]
    .map((name) => ({ owner, name, base: base.get(name), own: own.get(name), isOfScript }))
    .filter((each) => each.base !== each.own)
}

/** The package's name and Cargo's hash, which is the same in any worktree unless a version differs. */
const idOf = ({ name, out }: Unit): string => `${name} ${basename(dirname(out)).slice(-16)}`

function isRunning(unit: Unit): boolean {
  const [start = 0, end = 0] = timesOf(unit)
  return start > end && Date.now() - start < RUN_LIMIT_MS
}

/** The runs of local scripts that the server has loaded. It reads their files again whenever those change. */
function loadedRuns({ results }: Built, { isWatched }: Evidence): { run: Run; result: Result }[] {
  return [...results.all.values()].filter(({ run }) => isWatched(run.out))
}

/** Whether the base's generated code has changed since its build, as by `cargo clean`. */
export async function hasOtherCode(built: Built, evidence: Evidence): Promise<boolean> {
  for (const { run, result } of loadedRuns(built, evidence))
    if ((await digestOf(run, built.code.workspaces)) !== result.code) return true
  return false
}

/** The guest's runs. Of what earlier builds have left, only each local package's last counts. */
async function ownRuns({ outputs }: Evidence, projects: Projects): Promise<(Unit | undefined)[]> {
  if (Array.isArray(outputs)) return mapPaced(outputs, unitOf)
  const { runs } = await recordsOf(projects.own)
  return projects.pairs.flatMap(([, { name }]) => runs.findLast((run) => run.name === name) ?? [])
}

/** Returns the variables that differ, if nothing else does. */
export async function compareResults(
  built: Built,
  evidence: Evidence,
  projects: Projects,
): Promise<Variable[] | Judgement> {
  const units = (await ownRuns(evidence, projects)).filter((unit) => unit !== undefined)
  const [loaded, all] = [loadedRuns(built, evidence), [...built.results.all.values()]]
  const packages = projects.base.flatMap((workspace) => workspace.packages)
  if (units.some(({ printed }) => !statOrNothing(printed))) return { kind: 'scripts' }
  const variables: Variable[] = []
  for (const unit of units) {
    const named = packages.filter(({ name }) => name === unit.name)
    const owner = named.find(({ isLocal }) => isLocal) ?? named[0]
    const live = loaded.find(({ run }) => run.name === unit.name)
    const same = all.find(({ run }) => idOf(run) === idOf(unit))
    // A package may be built twice, and the server takes only one of the runs.
    const isTaken = live && (same === live || !units.some((each) => idOf(each) === idOf(live.run)))
    const there = isTaken && (named.length === 1 || !same) ? live : same
    const script = owner?.isLocal
      ? nameIn(evidence.base, owner.script ?? '')
      : `the build script of ${unit.name}`
    if (!owner || !there) return { kind: 'apart', why: `${script} has not run alike in both` }
    const own = await resultOf(unit, projects.own)
    // A macro can read any file, and may have any compiled in.
    const isWhole = built.code.ofMacros
      .concat([...built.macros.users.keys()])
      .some(({ folder }) => folder === owner.folder)
    const isSameCode =
      there === live
        ? (await digestOf(live.run, projects.base, isWhole)) === (await digestOf(unit, projects.own, isWhole))
        : there.result.code === own.code
    if (!isSameCode && [unit, there.run].some(isRunning)) return { kind: 'busy' }
    if (!isSameCode) return { kind: 'apart', why: `${script} has generated other code` }
    if (!isDeepStrictEqual(there.result.cfgs, own.cfgs))
      return { kind: 'apart', why: `${script} sets other cfgs` }
    variables.push(...differingVariables(owner, there.result.variables, own.variables, true))
  }
  return variables
}
