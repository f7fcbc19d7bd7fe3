// Finding and running other programs.
import { accessSync, constants } from 'node:fs'
import { delimiter, resolve } from 'node:path'
import { statOrNothing } from './files.js'
import { system, type Command, type Environment } from './system.js'

/** The environment with its names normalised: in capitals on Windows. Of two spellings of a name, the later counts. */
export function withSystemNames(env: Environment): Environment {
  return Object.fromEntries(
    Object.entries(env).map(([name, value]) => [system.programs.variableName(name), value]),
  )
}

/** Reads one variable, however its name is spelled. */
export function variableOf(env: Environment, name: string): string | undefined {
  return (
    env[name] ?? env[Object.keys(env).find((each) => system.programs.variableName(each) === name) ?? name]
  )
}

function isExecutable(path: string): boolean {
  try {
    if (!statOrNothing(path)?.isFile()) return false
    accessSync(path, constants.X_OK)
    return true
  } catch {
    return false
  }
}

/** The program at this path. On Windows the path may lack its extension. */
export function programAt(path: string, env: Environment): string | undefined {
  return system.programs.candidates(path, { PATHEXT: variableOf(env, 'PATHEXT') }).find(isExecutable)
}

/** The programs of this name on PATH, in its order. */
export function* programsNamed(name: string, env: Environment, cwd: string): Generator<string, undefined> {
  for (const folder of (variableOf(env, 'PATH') ?? '').split(delimiter).filter(Boolean)) {
    // Windows allows quotes around an entry.
    const path = programAt(resolve(cwd, folder.replace(/^"(.*)"$/, '$1'), name), env)
    if (path) yield path
  }
}

export function commandFor(path: string, args: string[], env: Environment): Command {
  return system.programs.command(path, args, withSystemNames(env))
}
