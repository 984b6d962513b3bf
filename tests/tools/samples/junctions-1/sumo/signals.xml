<tlsStates>
    <tlsState time="0.00" id="C" programID="0" phase="0" state="Gr"/>
    <tlsState time="42.00" id="C" programID="0" phase="1" state="yr"/>
    <tlsState time="45.00" id="C" programID="0" phase="2" state="rG"/>
    <tlsState time="87.00" id="C" programID="0" phase="3" state="ry"/>
</tlsStates>
