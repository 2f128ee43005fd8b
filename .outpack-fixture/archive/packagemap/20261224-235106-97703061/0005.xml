
</PackageMaps>
