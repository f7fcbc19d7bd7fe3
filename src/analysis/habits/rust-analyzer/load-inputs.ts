// Which files a load has read, itself or through the build scripts and macros that it runs. In doubt, a file counts.
import { basename, dirname, join, relative, resolve, sep } from 'node:path'
import { dig } from '../../../protocol/json.js'
import { isWithin } from '../../../protocol/uri.js'
import { ancestors, entriesOf, readOrNothing, statOrNothing } from '../../../system/files.js'
import type { LoadInputs, Worktree } from '../habits.js'
import { buildScriptOf, recordsOf, runningPackages } from './build-scripts.js'
import { MANIFEST, PROJECT_FILES, type Manifest } from './manifests.js'
import { packagesOf } from './project.js'
import { CONFIG_FILES } from './same-load.js'
import { CARGO_CONFIGS } from './toolchain.js'

const LOCK = 'Cargo.lock'
/** Cargo makes a target of each of these that a package has. */
const TARGET = /^(build\.rs|src\/(lib|main)\.rs|(src\/bin|tests|examples|benches)\/[^/]+(\.rs|\/main\.rs))$/
const SOURCE_FOLDER = /^(src|tests|examples|benches)$/
/** Code that has none of these reads no file. */
const READS = /\b(read\w*|open|Command|metadata|exists|is_file|is_dir)\b/
/** A build script may hand that work to another file or crate. */
const DELEGATES = /\bmod\s+\w+\s*;|include!/
/** No watcher follows these, and what is in `.git` differs between any two worktrees. */
const UNWATCHED = /\/(\.git|node_modules)(\/|$)/

/** By crate, the files and folders that its macros read though no source names them. */
const UNNAMED: Record<string, string[]> = {
  askama: ['askama.toml', 'templates'],
  automod: ['tests'],
  dotenv_codegen: ['.env'],
  dotenvy_macro: ['.env'],
  'i18n-embed-fl': ['i18n.toml', 'i18n'],
  migrations_macros: ['migrations'],
  'rust-i18n': ['locales'],
  'sqlx-macros': ['.env', '.sqlx', 'sqlx.toml', 'migrations'],
  'tauri-macros': ['tauri.conf.json', 'capabilities'],
  'wit-bindgen-rust-macro': ['wit'],
}

function sourcesIn(folder: string): string[] {
  return entriesOf(folder).flatMap((path) => (path.endsWith('.rs') ? path : sourcesIn(path)))
}

const textOf = (path: string): string => readOrNothing(path).toString()

/** The files that a source's strings name, as `include!` or a read from the package's folder would find them. */
function namedFiles(source: string, folder: string): string[] {
  return [...textOf(source).matchAll(/"([^"\s\\]+\.\w+)"/g)]
    .flatMap(([, name = '']) => [dirname(source), folder].map((from) => join(from, name)))
    .filter((path) => statOrNothing(path)?.isFile())
}

/** A vendored crate may be a macro, and newer servers take no text for its files. */
function isVendored(path: string): boolean {
  return ancestors(dirname(path)).some((folder) => statOrNothing(join(folder, '.cargo-checksum.json')))
}

function mayRead(manifest: Manifest, script: string): boolean {
  const text = textOf(script)
  return READS.test(text) || DELEGATES.test(text) || manifest.text.includes('build-dependencies')
}

export function inputsOf(base: Worktree, other: Worktree): LoadInputs {
  const manifests = [...packagesOf(base).values()].filter((each) => each !== undefined)
  const folders = new Set(manifests.map(({ folder }) => folder))
  const ownerOf = (path: string): string | undefined => ancestors(path).find((each) => folders.has(each))
  const isSource = (folder: string, path: string): boolean =>
    SOURCE_FOLDER.test(relative(folder, path).split(sep)[0] ?? '')

  /** Files and folders that running code is made of or reads; and by package, which others of its own files. */
  const read = CARGO_CONFIGS.flatMap((name) => namedFiles(join(base.root, name), base.root))
  const rules: [string, (path: string) => boolean][] = []
  let obstacle: string | undefined
  let readsAnyFile = false
  const running = runningPackages(manifests)
  for (const folder of running) {
    const sources = sourcesIn(join(folder, 'src'))
    read.push(...sources.flatMap((source) => namedFiles(source, folder)))
    readsAnyFile ||= sources.some((source) => /\b(fs|File|Command)\b/.test(textOf(source)))
    rules.push([folder, (path) => !/^(tests|examples|benches)\/|\.md$/.test(relative(folder, path))])
  }
  let hasScript = false
  for (const manifest of manifests) {
    const { folder } = manifest
    const script = buildScriptOf(manifest)
    if (!script) continue
    const { declared, sources, declares } = recordsOf(manifest, base)
    const name = relative(base.top, script)
    const isInside = isWithin(base.top, folder)
    read.push(
      script,
      ...sources,
      ...declared.map((path) => resolve(folder, path)),
      ...namedFiles(script, folder),
    )
    // Cargo takes a script that declares nothing to read all of its package.
    const readsAll = !declares && mayRead(manifest, script)
    rules.push([folder, (path) => readsAll || (path.endsWith('.rs') && !isSource(folder, path))])
    hasScript ||= mayRead(manifest, script)
    if (isInside && [script, ...sources].some((source) => textOf(source).includes('"git"')))
      obstacle = `${name} runs git`
    for (const path of isInside ? declared : []) {
      const there = resolve(folder, path)
      const here = resolve(other.top, relative(base.top, folder), path.replace(base.top, other.top))
      if (UNWATCHED.test(there) || (!isWithin(base.top, there) && there !== here))
        obstacle = `${name} reads ${path}`
    }
  }

  const lock = textOf(join(base.root, LOCK))
  const packages = lock || manifests.map(({ text }) => text).join('\n')
  const hasRegistry = (text: string): boolean => /^source = /m.test(text)
  const unnamed = Object.entries(UNNAMED).flatMap(([name, paths]) => (packages.includes(name) ? paths : []))
  const runsCode =
    hasScript || running.size > 0 || (lock ? hasRegistry(lock) : packages.includes('dependencies'))

  const isBuiltFrom = (path: string): boolean => {
    const owner = ownerOf(path)
    if (basename(path) === MANIFEST || basename(path) === LOCK) return false
    return read.some((each) => isWithin(each, path)) || rules.some(([at, rule]) => at === owner && rule(path))
  }
  const isTarget = (path: string): boolean => {
    const manifest = manifests.find(({ folder }) => folder === ownerOf(path))
    if (!manifest) return false
    const named = ['lib', 'bin', 'test', 'example', 'bench'].flatMap((kind) => dig(manifest.toml, kind))
    const own = relative(manifest.folder, path)
    return TARGET.test(own) || named.some((target) => join(String(dig(target, 'path'))) === own)
  }
  return {
    obstacle,
    isBuiltFrom,
    isInput(path, isInBoth) {
      const parts = relative(base.top, path).split(sep)
      // The manifests alone decide a lock file without registry packages.
      if (path === join(base.root, LOCK))
        return isInBoth || hasRegistry(textOf(path) + textOf(join(other.root, LOCK)))
      return (
        [MANIFEST, ...CONFIG_FILES, ...PROJECT_FILES].some((name) => path.endsWith(sep + name)) ||
        isBuiltFrom(path) ||
        isVendored(path) ||
        (!isInBoth && (isTarget(path) || read.some((each) => isWithin(path, each)))) ||
        (parts.some((part) => unnamed.includes(part)) && (!isInBoth || !path.endsWith('.rs')))
      )
    },
    namesOf(path) {
      const isShown = /\.(rs|md)$/.test(path)
      if (isShown ? !readsAnyFile : !runsCode || basename(path) === LOCK) return []
      const names = ancestors(path)
        .filter((each) => ![base.top, ...folders].some((folder) => isWithin(each, folder)))
        .map((each) => basename(each))
        .filter((name) => !SOURCE_FOLDER.test(name))
      return names.flatMap((name) => [`"${name}"`, `/${name}"`, `"${name}/`, `/${name}/`])
    },
    inclusionsOf: (path) =>
      path.endsWith('.rs')
        ? [`include!("${basename(path)}"`, `${basename(dirname(path))}/${basename(path)}")`]
        : [],
  }
}
