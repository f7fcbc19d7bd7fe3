import { basename, dirname, join } from 'node:path'
import { ancestors, realPath, signatureOf, statOrNothing } from '../../system/files.js'
import { programsNamed } from '../../system/programs.js'
import { system, type Environment } from '../../system/system.js'
import type { Surroundings } from '../habits/surroundings.js'

/** The parts of the sharing key for the programs and files that a server finds as it starts. */
export function surroundingParts(
  { programs = [], files = [], filesAbove = [], userFiles = [] }: Surroundings,
  roots: string[],
  env: Environment,
): Record<string, string> {
  const parts: Record<string, string> = {}
  for (const name of programs) {
    const path = programsNamed(name, env, roots[0] ?? '.').next().value
    // The link itself counts: a virtual environment's Python is a link to the system's.
    if (path)
      parts[`program ${name}`] =
        `${join(realPath(dirname(path)), basename(path))} ${signatureOf(statOrNothing(path))}`
  }
  const inEach = (folders: string[], names: string[]): string[] =>
    folders.flatMap((folder) => names.map((name) => join(folder, name)))
  for (const path of [
    ...inEach(roots.flatMap(ancestors), files),
    ...inEach(roots.map(dirname).flatMap(ancestors), filesAbove),
    ...inEach([system.folders.settings(env)], userFiles),
  ]) {
    const stats = statOrNothing(path)
    if (stats?.isFile()) parts[`file ${path}`] = signatureOf(stats)
  }
  return parts
}
