// What an agent might have changed in its worktree, derived from any Cargo workspace.
import { existsSync, readFileSync } from 'node:fs'
import { dirname, join, relative, sep } from 'node:path'
import { LOCAL, PROBE, run, type Workspace } from './rust.js'

const CHANGED_FILES = 4
/** One with an attribute may be compiled out, or lie elsewhere. */
const PLAIN_MODULE = /(?<!\]\n)^(?:pub\S* )?mod (\w+);/gm

const isInside = (path: string, folder: string): boolean => path.startsWith(folder + sep)
const isLibrary = ({ kind }): boolean => kind.some((name) => name.endsWith('lib'))
const identifier = (name: string): string => name.replaceAll('-', '_')

/** The names of macros, build dependencies and all that they use. A change in one changes what is loaded. */
function runAtBuildTime(packages): Set<string> {
  const names = new Set<string>()
  for (const { name, targets, dependencies } of packages) {
    if (targets.some(({ kind }) => kind.includes('proc-macro'))) names.add(name)
    for (const dependency of dependencies) if (dependency.kind === 'build') names.add(dependency.name)
  }
  for (const name of names)
    for (const dependency of packages.find((each) => each.name === name)?.dependencies ?? [])
      if (dependency.kind !== 'dev') names.add(dependency.name)
  return names
}

/** The library or binary whose root is nearest to the file. Cargo lists a library first. */
function crateOf(path: string, packages) {
  const nearness = ({ src_path }) => (src_path === path ? Infinity : dirname(src_path).length)
  return packages
    .flatMap((owner) => owner.targets.map((target) => ({ ...target, owner })))
    .filter((crate) => isLibrary(crate) || crate.kind.includes('bin'))
    .filter(({ src_path }) => isInside(path, dirname(src_path)))
    .sort((a, b) => nearness(b) - nearness(a))[0]
}

/** The crate of the workspace's file, and the one that gains a module, with the name that the file has for it. */
function cratesOf({ root, file, widelyUsed }: Workspace, packages) {
  const barred = runAtBuildTime(packages)
  const own = crateOf(join(root, file), packages)
  if (!own || barred.has(own.owner.name) || !existsSync(join(root, file)))
    throw new Error(
      `${file} must be a source of a package that is no macro or build dependency. Name one with --file.`,
    )
  const used = own.owner.dependencies.find(({ name, kind }) => name === widelyUsed && !kind)
  if (!used) return { own, extended: own, path: 'crate' }
  const extended = packages.find(({ name }) => name === widelyUsed).targets.find(isLibrary)
  return { own, extended, path: identifier(used.rename ?? extended.name) }
}

function modulesOf(crateRoot: string): string[] {
  return [...readFileSync(crateRoot, 'utf8').matchAll(PLAIN_MODULE)]
    .flatMap(([, name]) => [`${name}.rs`, `${name}/mod.rs`].map((file) => join(dirname(crateRoot), file)))
    .filter(existsSync)
}

/** Changes that Cargo notices: the build script to edit, a new test file, and the arguments of a `cargo add`. */
function loadChangesFor(root: string, owner, all) {
  const findsTests = ({ source, manifest_path }) =>
    !source && !/^autotests *= *false/m.test(readFileSync(manifest_path, 'utf8'))
  const tested = [owner, ...all].find(findsTests)
  const tests = tested && relative(root, join(dirname(tested.manifest_path), 'tests'))
  const script = owner.targets.find(({ kind }) => kind.includes('custom-build'))
  // One that is downloaded already.
  const unused = all.find(
    ({ source, name }) => source && !owner.dependencies.some((each) => each.name === name),
  )
  let count = 0
  return {
    script: script && relative(root, script.src_path),
    newTest: tests && (() => ({ [join(tests, `bench_added_${++count}.rs`)]: '#[test]\nfn added() {}\n' })),
    newDependency: unused && [
      `--package=${owner.name}`,
      '--no-default-features',
      `${unused.name}@${unused.version}`,
    ],
  }
}

/**
 * `probed` is the workspace's file with the probe, to be committed. `changed(n)` gives the nth tree's files,
 * and the type that its probe then has. Only a new module names that type, and no other tree has it, so the
 * hover proves that the module and its `mod` line were read from this tree.
 */
export function changesFor(workspace: Workspace) {
  const { root, file } = workspace
  const all = JSON.parse(
    run('cargo', ['metadata', '--format-version=1', '--filter-platform=host-tuple'], root),
  ).packages
  const packages = all.filter(({ source }) => !source)
  const { own, extended, path } = cratesOf(workspace, packages)
  const crateRoot = relative(root, extended.src_path)
  const modules = modulesOf(extended.src_path).map((module) => relative(root, module))
  const edited = [...new Set([file, crateRoot, ...modules])].slice(0, CHANGED_FILES - 1)
  const originals = edited.map((name) => [name, readFileSync(join(root, name), 'utf8')])
  // A crate of very few files gains more than one module.
  const added = Array.from({ length: CHANGED_FILES - edited.length }, (_, at) => `bench_added_${at}`)

  const changed = (n: number) => {
    const type = `OnlyInTree${n}`
    const files = Object.fromEntries(originals)
    for (const name of edited)
      files[name] +=
        name === file
          ? PROBE.replace(LOCAL.statement, `let ${LOCAL.name} = Some(1u8).map(${path}::${added[0]}::wrap);`)
          : `\n#[allow(unused)]\nfn bench_edit_${n}() {}\n`
    for (const module of added) {
      files[crateRoot] += `\n#[allow(unused, missing_docs)]\npub mod ${module};\n`
      files[join(dirname(crateRoot), `${module}.rs`)] =
        `pub struct ${type}(pub u8);\n\npub fn wrap(value: u8) -> ${type} {\n    ${type}(value)\n}\n`
    }
    return { files, type: `Option<${type}>` }
  }
  const probed = { [file]: originals[0][1] + PROBE }
  return { probed, changed, crate: identifier(own.name), ...loadChangesFor(root, own.owner, all) }
}
