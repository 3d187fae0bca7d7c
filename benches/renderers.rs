//! The appearance stage on the CPU and on each GPU adapter: `cargo bench --bench renderers -- MESH:FACES...`

use std::process::Command;

use serde_json::Value;

/// The metrics of a job with the preset `visual`.
fn metrics(mesh: &str, faces: &str, adapter: Option<&str>) -> Value {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("metrics.json");
    let renderer = if adapter.is_some() { "gpu" } else { "cpu" };
    let status = Command::new(env!("CARGO_BIN_EXE_meshwright"))
        .args(["run", mesh, "--preset", "visual", "--target-faces", faces, "--renderer", renderer])
        .arg("-o")
        .arg(folder.path().join("mesh.glb"))
        .arg("--metrics")
        .arg(&file)
        .envs(adapter.map(|name| ("WGPU_ADAPTER_NAME", name)))
        .status();
    assert!(status.unwrap().success());
    serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap()
}

fn main() {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle());
    let adapters = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
    let mut names: Vec<String> = adapters.iter().map(|own| own.get_info().name).collect();
    names.sort();
    names.dedup();
    println!(
        "| input | renderer | energy | seconds | on the host | submits | readbacks | MB sent | MB read | threads a launch |"
    );
    for argument in std::env::args().skip(1) {
        let Some((mesh, faces)) = argument.rsplit_once(':') else { continue };
        for adapter in [None].into_iter().chain(names.iter().map(|own| Some(own.as_str()))) {
            let metrics = metrics(mesh, faces, adapter);
            let (appearance, stages) = (&metrics["appearance"], metrics["stages"].as_array());
            let stage = stages.unwrap().iter().find(|own| own["name"] == "appearance").unwrap();
            let [seconds, rendering, energy] =
                [&stage["seconds"], &appearance["rendering_seconds"], &appearance["energy_after"]]
                    .map(|own| own.as_f64().unwrap());
            let count = |name: &str| appearance["traffic"][name].as_f64().unwrap_or(0.0);
            println!(
                "| {argument} | {} | {energy:.3e} | {seconds:.1} | {:.0}% | {} | {} | {:.1} | {:.1} | {:.0} |",
                adapter.unwrap_or("cpu"),
                100.0 * (1.0 - rendering / seconds),
                count("submits"),
                count("readbacks"),
                count("bytes_sent") / 1e6,
                count("bytes_read") / 1e6,
                count("threads") / count("launches").max(1.0),
            );
        }
    }
}
