// Describes a workspace without packages, where there is no Cargo.
const metadata = { packages: [], resolve: { nodes: [] }, workspace_members: [], target_directory: 'target' }
console.log(process.argv.includes('-vV') ? 'host: none' : JSON.stringify(metadata))
