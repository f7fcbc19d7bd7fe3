// The large workspace: rust-analyzer's own crates from the registry, as members. It is made once.
import { cpSync, existsSync, mkdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { parse, stringify } from 'smol-toml'
import { PROJECT } from '../test/support/sandbox.js'
import { run, type Workspace } from './rust.js'

const VERSION = '0.0.349'
const FOLDER = join(PROJECT, '.tools', 'large')
/** Written last, so that an interrupted attempt starts over. */
const MADE = join(FOLDER, 'made')

const writeManifest = (folder: string, manifest: object): void =>
  writeFileSync(join(folder, 'Cargo.toml'), stringify(manifest))

/** Has cargo download what `ra_ap_ide` needs, and returns the `ra_ap_*` packages among that. */
function download(): { name: string; manifest_path: string }[] {
  writeManifest(FOLDER, {
    package: { name: 'download', edition: '2024' },
    lib: { path: 'lib.rs' },
    dependencies: { ra_ap_ide: `=${VERSION}` },
    workspace: {},
  })
  const { packages } = JSON.parse(run('cargo', ['metadata', '--quiet', '--format-version=1'], FOLDER))
  return packages.filter(({ name }) => name.startsWith('ra_ap_'))
}

function addMember(name: string, manifestPath: string): void {
  cpSync(dirname(manifestPath), join(FOLDER, name), { recursive: true })
  const manifest = parse(readFileSync(manifestPath, 'utf8'))
  for (const table of [manifest, ...Object.values(manifest.target ?? {})]) delete table['dev-dependencies']
  // Tests do not compile without those, and Cargo would try them again at every check.
  const targets = { lib: { ...(manifest.lib as object), test: false, bench: false }, test: [], bench: [] }
  writeManifest(join(FOLDER, name), { ...manifest, ...targets })
}

/** rust-analyzer needs std's own dependencies to load it. The copy keeps cargo from writing to the toolchain. */
function fetchForStd(): void {
  const library = join(run('rustc', ['--print=sysroot'], FOLDER).trim(), 'lib/rustlib/src/rust/library')
  if (!existsSync(library))
    throw new Error(`The standard library's source is not in ${library}. Install the toolchain's rust-src.`)
  const copy = join(FOLDER, 'library')
  cpSync(library, copy, { recursive: true, dereference: true })
  run('cargo', ['fetch', '--quiet'], copy, { RUSTC_BOOTSTRAP: '1' })
  rmSync(copy, { recursive: true })
}

function make(): void {
  console.error(`Making the large workspace in ${FOLDER}. This takes a few minutes, once.`)
  rmSync(FOLDER, { recursive: true, force: true })
  mkdirSync(FOLDER, { recursive: true })
  fetchForStd()
  const packages = download()
  for (const { name, manifest_path } of packages) addMember(name, manifest_path)
  const members = packages.map(({ name }) => name)
  writeManifest(FOLDER, {
    workspace: { members, resolver: '2' },
    patch: { 'crates-io': Object.fromEntries(members.map((name) => [name, { path: name }])) },
  })
  // The crates do not compile with later releases of salsa.
  cpSync(join(FOLDER, 'ra_ap_ide', 'Cargo.lock'), join(FOLDER, 'Cargo.lock'))
  run('cargo', ['fetch', '--quiet'], FOLDER)
  run('cargo', ['check', '--quiet', '--workspace', '--all-targets'], FOLDER)
  writeFileSync(MADE, '')
}

export function largeWorkspace(file = 'ra_ap_ide/src/call_hierarchy.rs'): Workspace {
  if (!existsSync(MADE)) make()
  return { name: 'the large workspace', root: realpathSync(FOLDER), file, widelyUsed: 'ra_ap_syntax' }
}
