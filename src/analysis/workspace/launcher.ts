// A *launcher* is a script or a shim that stands in a server's place. It may choose another program and other
// variables in each folder, and at each start. This tells, without running anything, when an executable is none.
import { isAbsolute } from 'node:path'
import { isOurs } from '../../config/executable.js'
import { headOf, realPath, signatureAt } from '../../system/files.js'
import { commandFor } from '../../system/programs.js'
import { system, type Environment } from '../../system/system.js'
import { habitsOf } from '../habits/index.js'
import { PLAIN } from '../habits/plain.js'

const HEAD_BYTES = 4096
const MAX_FORWARDS = 8
/** A shell script whose only command passes its arguments on to a program, in words that the shell does not expand. */
const FORWARDER =
  /^#!\/(?:usr\/)?bin\/(?:env )?(?:ba|da)?sh\n(?:\s*#.*\n)*\s*exec ((?:(?:"[^"$`\\\n]*"|[\w./=+-]+) )+)"\$@"\s*$/

/** What a launcher was seen to start. */
export interface Launched {
  /** The folder that it ran in. */
  folder: string
  /** The files of the programs that it ran, and their arguments. */
  programs: string[]
  args: string[]
  env: Environment
}

/** The executables that were run, and turned out to be the server themselves. */
const servers = new Set<string>()

/** Changes when the program is upgraded. */
export const identityOfProgram = (path: string): string => `${realPath(path)} ${signatureAt(path)}`

export function noteServer(path: string): void {
  servers.add(identityOfProgram(path))
}

/** The command that an executable comes down to, through scripts that only pass their arguments on. */
function commandBehind(executable: string, env: Environment): string[] {
  const { file, args } = commandFor(executable, [], env)
  let words = [file, ...args]
  for (let depth = 0; depth < MAX_FORWARDS; depth++) {
    const written = FORWARDER.exec(headOf(words[0] ?? '', HEAD_BYTES))?.[1]?.match(/"[^"]*"|\S+/g) ?? []
    const next = written.map((word) => word.replaceAll('"', ''))
    if (!isAbsolute(next[0] ?? '')) break
    words = [...next, ...words.slice(1)]
  }
  return words
}

/** The files that make up the server; undefined if only running the executable can tell. */
export function programsOf(executable: string, env: Environment): string[] | undefined {
  const [program = executable, script] = commandBehind(executable, env)
  const real = system.paths.withSlashes(realPath(program))
  const name = system.programs.nameOf(real)
  // Behind a wrapper script, our own client only looks for the server and runs it.
  if (isOurs(program) || (script !== undefined && isOurs(script))) return undefined
  if (name === 'node' && script !== undefined && isAbsolute(script)) return [program, script]
  const isServer =
    // rust-analyzer's habits follow all that rustup chooses by.
    name === 'rustup' ||
    real.includes('/node_modules/') ||
    (habitsOf(name) !== PLAIN && !real.includes('/shims/') && !headOf(real, HEAD_BYTES).startsWith('#!')) ||
    servers.has(identityOfProgram(executable))
  return isServer ? [program] : undefined
}
