// Makes a Windows program of a script: a copy of this Node with the script among its resources.
// eslint-disable-next-line no-restricted-imports -- Only a command uses this file.
import { execFileSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { NtExecutable, NtExecutableResource } from 'resedit'

const RAW_DATA = 10
/** Node looks for the resource once the digit after this is 1. */
const FUSE = 'NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2:'

function blobOf(script: string): Buffer {
  const folder = mkdtempSync(join(tmpdir(), 'ra-multiplex-'))
  try {
    const config = { main: 'main.js', output: 'blob', disableExperimentalSEAWarning: true }
    writeFileSync(join(folder, 'main.js'), script)
    writeFileSync(join(folder, 'config.json'), JSON.stringify(config))
    execFileSync(process.execPath, ['--experimental-sea-config', 'config.json'], {
      cwd: folder,
      stdio: 'pipe',
    })
    return readFileSync(join(folder, 'blob'))
  } finally {
    rmSync(folder, { recursive: true, force: true })
  }
}

/** Returns the bytes of the program, without Node's code signature. */
export function singleExecutable(script: string): Buffer {
  const executable = NtExecutable.from(readFileSync(process.execPath), { ignoreCert: true })
  const resources = NtExecutableResource.from(executable)
  const bin = new Uint8Array(blobOf(script)).buffer
  resources.entries.push({ type: RAW_DATA, id: 'NODE_SEA_BLOB', lang: 0, codepage: 0, bin })
  resources.outputResource(executable)
  const bytes = Buffer.from(executable.generate())
  const fuse = bytes.indexOf(`${FUSE}0`)
  if (fuse < 0) throw new Error(`${process.execPath} was built without support for single executables`)
  bytes.write('1', fuse + FUSE.length)
  return bytes
}
