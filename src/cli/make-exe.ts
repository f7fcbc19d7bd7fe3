// VS Code starts its server without a shell, for which Windows needs an `.exe`. npm installs only scripts.
import { mkdirSync, realpathSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { installedProgram } from '../client/program.js'
import { STATE_FOLDER } from '../config/paths.js'
import { errorText } from '../protocol/message.js'
import { singleExecutable } from '../system/single-executable.js'
import { system } from '../system/system.js'
import { print } from './output.js'

/**
 * The script inside the `.exe`. It loads the installed files, so that an upgrade needs no new `.exe`, and makes them
 * start processes with the real Node.
 */
function launcher(program: string, node: string): string {
  return `const [program, node] = ${JSON.stringify([program, node])}
if (![program, node].every(require('node:fs').existsSync)) {
  console.error('ra-multiplex: it or its Node has moved. Run "ra-multiplex make-exe" again.')
  process.exit(1)
}
process.execPath = node
process.argv[1] = program
require('node:module').createRequire(program)(program)
`
}

export function makeExe(named: string | undefined): void {
  if (!system.programs.needsExe)
    return print('No .exe is needed here: editors start `ra-multiplex` as it is.')
  const path = resolve(named ?? join(dirname(STATE_FOLDER), 'ra-multiplex.exe'))
  if (!/\.exe$/i.test(path)) throw new Error(`${path} does not end in .exe`)
  const bytes = singleExecutable(launcher(installedProgram('ra-multiplex'), realpathSync(process.execPath)))
  try {
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(path, bytes)
  } catch (error) {
    throw new Error(`cannot write ${path} (${errorText(error)}). Close the editors that run it.`, {
      cause: error,
    })
  }
  print(`Wrote ${path}`, "In VS Code's settings:", `  "rust-analyzer.server.path": ${JSON.stringify(path)}`)
}
